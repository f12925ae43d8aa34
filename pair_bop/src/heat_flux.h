// Which stress a compute heat/flux takes.
#ifndef PAIR_BOP_HEAT_FLUX_H
#define PAIR_BOP_HEAT_FLUX_H

#include "compute.h"
#include "modify.h"

namespace pair_bop {

// The first compute heat/flux that takes its stress from stress/atom, or null.
const LAMMPS_NS::Compute *heat_flux_of_plain_stress(LAMMPS_NS::Modify &);

}  // namespace pair_bop

#endif
