/* The sources of the method, for -citations. CITATION.cff has the same. */
#include "pc/fdmimpl.h"

static const char citations[] = "@incollection{Hackbusch1989,\n"
                                "  author    = {Wolfgang Hackbusch},\n"
                                "  title     = {The Frequency Decomposition Multi-Grid Algorithm},\n"
                                "  booktitle = {Robust Multi-Grid Methods},\n"
                                "  series    = {Notes on Numerical Fluid Mechanics},\n"
                                "  volume    = {23},\n"
                                "  publisher = {Vieweg},\n"
                                "  year      = {1989}\n"
                                "}\n"
                                "@misc{BastianFrequenzzerlegung,\n"
                                "  author = {Peter Bastian},\n"
                                "  title  = {{Die Frequenzzerlegungsmethode als robustes Mehrgitterverfahren: "
                                "Implementierung und Parallelisierung}},\n"
                                "  note   = {Thesis}\n"
                                "}\n";

static PetscBool cited = PETSC_FALSE;

static PetscErrorCode ForgetCitations(void)
{
  cited = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode PCFDMCite(void)
{
  PetscFunctionBegin;
  if (!cited) PetscCall(PetscRegisterFinalize(ForgetCitations));
  PetscCall(PetscCitationsRegister(citations, &cited));
  PetscFunctionReturn(PETSC_SUCCESS);
}
