#include "heat_flux.h"

#include <algorithm>
#include <cstring>

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// The members of ComputeHeatFlux. They are private, and LAMMPS does not install their header.
struct HeatFluxMembers {
  const char *ids[3];
  const Compute *kinetic, *potential, *stress;
};

// No pointer that is read here is followed, so another layout can only give a no.
bool takes_centroid_stress(Compute &flux, Modify &modify) {
  flux.init();  // looks up its computes, which LAMMPS would do only after the pair style's turn
  HeatFluxMembers members;
  std::memcpy(&members, reinterpret_cast<const char *>(&flux) + sizeof(Compute), sizeof members);
  const auto centroids = modify.get_compute_by_style("^centroid/stress/atom");
  return std::count(centroids.begin(), centroids.end(), members.stress);
}

}  // namespace

const Compute *heat_flux_of_plain_stress(Modify &modify) {
  if (modify.get_compute_by_style("^stress/atom").empty()) return nullptr;
  for (Compute *flux : modify.get_compute_by_style("^heat/flux$"))
    if (!takes_centroid_stress(*flux, modify)) return flux;
  return nullptr;
}

}  // namespace pair_bop
