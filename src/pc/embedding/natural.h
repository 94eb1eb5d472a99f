/* A matrix in natural order: x fastest, and any split of the rows over ranks. */
#ifndef FDM_NATURAL_H
#define FDM_NATURAL_H

#include "pc/embedding/embedding.h"

typedef struct {
  FDMShape  shape;
  PetscInt  dof;
  PetscBool fields;      /* one field follows another; otherwise the unknowns of a point lie together */
  PetscInt  first, rows; /* of the grid; any others are a border */
  PetscInt  lead;        /* the point of the first row, which is 0 except in a block of a larger matrix */
} FDMNaturalOrder;

static inline FDMSite FDMNaturalSite(const FDMNaturalOrder *order, PetscInt row)
{
  const PetscInt *n = order->shape.n, k = row - order->first;

  if (k < 0 || k >= order->rows) return (FDMSite){.unknown = -1};
  const PetscInt inner = order->fields ? order->rows / order->dof : order->dof, slow = k / inner, fast = k % inner;
  const PetscInt point = order->lead + (order->fields ? fast : slow), line = point / n[0];

  return (FDMSite){{point % n[0], line % n[1], line / n[1]}, order->fields ? slow : fast};
}

PETSC_INTERN PetscErrorCode FDMEmbedNatural(const FDMSearch *, const FDMNaturalOrder *, FDMEmbedding *);
PETSC_INTERN FDMEmbed       FDMEmbedPattern;

#endif
