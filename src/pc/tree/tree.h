/* The tree of grids, as far as this rank takes part in it. */
#ifndef FDM_TREE_H
#define FDM_TREE_H

#include "pc/clusters/clusters.h"
#include "pc/tree/policy.h"
#include "stencil/pass.h"

typedef struct FDMNode FDMNode;
struct FDMNode {
  FDMPlan            plan;
  FDMTransfer        transfer; /* from the parent; its coarse grid is this one on the parent's ranks */
  FDMLayout         *layout;   /* on its own ranks */
  FDMGrid           *grid;     /* there: that same grid unless it has moved, and NULL on other ranks */
  FDMVectors         moved;    /* those of the grid if it has moved; otherwise it works on what its parent hands it */
  PetscInt           slight;   /* whether it has rows whose diagonal float cannot find; its parent's ranks know too */
  FDMSmoother        smoother;
  FDMCoarse          coarse; /* if it is solved directly */
  size_t             bytes;  /* that the grid takes on this rank */
  PetscInt           number; /* in the list of all grids, once that is made */
  PetscInt           nchildren;
  FDMNode           *children[FDM_MAX_CHILDREN];
  const FDMTransfer *transfers[FDM_MAX_CHILDREN];
};

/* Whether a grid can take vectors of float. A finest grid that is solved directly should give its solution exactly. */
static inline PetscBool FDMNodeSuitsSingle(const FDMNode *node)
{
  return (PetscBool)(node->transfer.coarse->single && !node->slight &&
                     (node->transfer.fine || node->plan.role != PC_FDM_GRID_DIRECT));
}

typedef struct {
  char  *start;
  size_t bytes;
} FDMBlock;

/* What a cycle does on every grid. */
typedef struct {
  PetscBool          convective, transposed;
  const FDMClusters *clusters; /* of the finest grid, or NULL */
} FDMCycle;

typedef struct {
  FDMWork           *work;
  FDMPolicy          policy;
  FDMCycle           cycle;
  const PetscScalar *scale;    /* of the rows of the finest grid, or NULL */
  FDMSmoother        smoother; /* that each grid sets up a copy of */
} FDMBuilder;

/* ranks.c */
PETSC_INTERN PetscErrorCode FDMTreePlace(const FDMBuilder *, const FDMNode *, PetscInt, FDMNode *const[]);
PETSC_INTERN PetscErrorCode FDMNodePlace(FDMWork *, FDMNode *, PetscMPIInt, PetscMPIInt);

/* cycle.c */
PETSC_INTERN PetscErrorCode FDMTreeCycle(const FDMNode *, const FDMCycle *, FDMVectors, PetscBool);
PETSC_INTERN PetscErrorCode FDMTreeFullMultigrid(const FDMNode *, const FDMCycle *, FDMVectors, PetscInt);

/* trial.c */
PETSC_INTERN PetscErrorCode FDMTreeMeasureGrowth(const FDMNode *, const FDMCycle *, FDMVectors, PetscReal *);
PETSC_INTERN PetscErrorCode FDMTreeTry(const FDMNode *, const FDMCycle *, FDMVectors, PetscBool *, PetscReal *);

/* vectors.c */
PETSC_INTERN PetscErrorCode FDMTreeAllot(FDMNode *, PetscBool, size_t, FDMVectors *, FDMBlock *);

/* tree.c */
PETSC_INTERN PetscErrorCode FDMTreeCreate(const FDMBuilder *, const FDMPlan *, FDMGrid *, FDMNode **);
PETSC_INTERN PetscErrorCode FDMTreeDestroy(FDMNode **);

#endif
