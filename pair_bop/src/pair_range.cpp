// Whether a run keeps to the compositions and pressures that its potential states.
#include <algorithm>
#include <cmath>

#include "atom.h"
#include "domain.h"
#include "force.h"
#include "pair_bop_analytic.h"
#include "update.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// Steps over which the pressure is averaged: several of a metal's vibrations.
constexpr int WINDOW = 200;
constexpr double GPA_PER_BAR = 1e-4;
constexpr double STIFFEST = 450;  // GPa: no solid's bulk modulus is larger than diamond's

}  // namespace

// A step costs one addition. The ranks talk once in a window.
void PairBOPAnalytic::watch_range(const Call &call, const pybop_result &result) {
  if (!kernel.states_range) return;
  // Of anything but dynamics, such as a minimisation, only the last state counts.
  if (!call.is_time_step) {
    if (call.in_dynamics) return;
    statistics.pressure_sum = statistics.pressure_samples = 0;
  }
  const double volume = domain->xprd * domain->yprd * domain->zprd;
  const double trace = result.virial[0] + result.virial[1] + result.virial[2];
  statistics.pressure_sum += trace / (3 * volume) * force->nktv2p * GPA_PER_BAR;
  if (++statistics.pressure_samples == WINDOW) judge_range();
}

// Warns the first time in a run that the composition, or the mean pressure, is outside.
void PairBOPAnalytic::judge_range() {
  const int samples = statistics.pressure_samples;
  if (!samples) return;
  // The sum of the pressures, the sum of m v^2, and the atoms of each type.
  std::vector<double> sums(2 + atom->ntypes, 0);
  sums[0] = statistics.pressure_sum;
  statistics.pressure_sum = statistics.pressure_samples = 0;
  for (int i = 0; i < atom->nlocal; ++i) {
    const double *v = atom->v[i];
    const double mass = atom->rmass ? atom->rmass[i] : atom->mass[atom->type[i]];
    sums[1] += mass * (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    sums[1 + atom->type[i]] += 1;
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), sums.size(), MPI_DOUBLE, MPI_SUM, world);

  const double volume = domain->xprd * domain->yprd * domain->zprd;
  const double kinetic = sums[1] * force->mvv2e / (3 * volume) * force->nktv2p * GPA_PER_BAR;
  // A hot crystal at no pressure has a negative virial, which is no tension.
  const double virial = sums[0] / samples;
  const double pressure = virial >= 0 ? virial : std::min(0.0, virial + kinetic);
  // In equilibrium the pressure spreads by no more than about sqrt(kT B / V). A whole window's mean
  // stays well within that, and a few steps within three times as much.
  const double spread = std::sqrt(kinetic / std::max(double(atom->natoms), 1.0) * STIFFEST);
  const double doubt = (samples == WINDOW ? 1 : 3) * spread;
  // With a free surface, the box's volume is not the material's.
  const bool has_pressure = !domain->nonperiodic && domain->dimension == 3;

  std::vector<std::string> words = {"range", kernel.handle, text_of("%.17g", doubt)};
  words.push_back(has_pressure ? text_of("%.17g", pressure) : "");
  for (int type = 1; type <= atom->ntypes; ++type) words.push_back(text_of("%.0f", sums[1 + type]));
  Reply reply = bridge.call(words);
  for (const char *kind : {"composition", "pressure"})
    if (!reply[kind].empty() && statistics.departures.insert(kind).second)
      warn("at step " + std::to_string(update->ntimestep) + ", the run is " + reply[kind]);
}

}  // namespace pair_bop
