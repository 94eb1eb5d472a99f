/* The graph of a star stencil in natural order without its masked points, and the way from there back to the points. */
#ifndef FDM_LINKS_H
#define FDM_LINKS_H

#include "pc/embedding/embedding.h"

#define FDM_MISFITS 16 /* a grid may leave a link or a row over for one in so many rows */
#define FDM_TWINS   8  /* so many make a link as sure as any */

/* Two coupled rows. A list of them is sorted by the lower row, and then has the longest first. */
typedef struct {
  PetscInt low, high;
  int8_t   axis, doubt; /* the second says how late the walk should rely on the first */
  int8_t   twins;       /* links that run beside it from the points before its ends, up to FDM_TWINS */
  int8_t   chained;     /* sifting has found it to be along an axis */
} FDMLink;

typedef struct {
  PetscInt rows, count;
  PetscInt foreign; /* further links at the end of the list, on which the walk does not rely */
  FDMLink *links;
} FDMGraph;

/* A row's offset from another of its connected piece. The root of a piece is its own parent, and has the piece's size. */
typedef struct {
  PetscInt parent, size, offset[3];
  PetscInt misfit; /* of the worst of its links */
} FDMVertex;

PETSC_INTERN PetscErrorCode FDMGraphSift(FDMGraph *);
PETSC_INTERN PetscInt       FDMGraphWalk(const FDMGraph *, PetscBool, FDMShape *, FDMVertex[]);
PETSC_INTERN PetscErrorCode FDMPiecesPlace(PetscInt, FDMVertex[], FDMShape *, FDMSite[], PetscInt *);

#endif
