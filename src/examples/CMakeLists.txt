# Builds minimal.c, and minimal.F90 if there is a Fortran compiler, against an installed petsc-fdm.
cmake_minimum_required(VERSION 3.15)
project(minimal C)

include(CheckLanguage)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
endif()

find_package(petsc-fdm REQUIRED)
add_executable(minimal minimal.c)
target_link_libraries(minimal PRIVATE petsc-fdm::petsc-fdm)

if(CMAKE_Fortran_COMPILER)
  add_executable(minimalf minimal.F90)
  target_link_libraries(minimalf PRIVATE petsc-fdm::petsc-fdm)
endif()
