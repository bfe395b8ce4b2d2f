"""Merging the sketches of MPI ranks. Importing this package does not start MPI."""

from pfdcmss.mpi.reduction import allreduce, reduce
from pfdcmss.mpi.sites import Site

__all__ = ["Site", "allreduce", "reduce"]
