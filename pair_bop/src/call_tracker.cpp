#include "call_tracker.h"

#include <algorithm>
#include <cmath>

#include "atom.h"
#include "domain.h"
#include "fix.h"
#include "modify.h"
#include "update.h"
#include "utils.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// The fixes that ask for the energies of trial moves.
const char *const MONTE_CARLO[] = {"^gcmc", "^gemc", "^widom", "/swap$", "^charge/regulation"};
// Thermostats and constraints change a velocity a little between the move and the forces.
constexpr double VELOCITY_TOLERANCE = 0.02;
constexpr double ROUNDING = 1e-10;  // A

// Such a fix does its work while its reneighbouring is still due.
bool is_at_work(const Fix &fix, bigint step) {
  return fix.force_reneighbor && fix.next_reneighbor == step;
}

bool makes_trial_moves(const Fix &fix) {
  return std::any_of(std::begin(MONTE_CARLO), std::end(MONTE_CARLO),
                     [&](const char *pattern) { return utils::strmatch(fix.style, pattern); });
}

}  // namespace

Call CallTracker::next(const LAMMPS &lmp) {
  const Update &update = *lmp.update;
  const bool in_dynamics = update.whichflag == 1 && !update.setupflag;
  Call call;
  call.in_dynamics = in_dynamics;
  bool disturbed = false;
  for (int k = 0; k < lmp.modify->nfix && in_dynamics; ++k) {
    const Fix &fix = *lmp.modify->fix[k];
    if (!is_at_work(fix, update.ntimestep)) continue;
    disturbed = true;
    call.is_trial |= makes_trial_moves(fix);
  }
  call.is_time_step = in_dynamics && !call.is_trial && update.ntimestep != last_dynamics_step;
  if (call.is_time_step && !disturbed && update.ntimestep == last_step + 1 && last_dt != 0)
    call.step_ratio = std::max(update.dt / last_dt, 0.0);
  call.starts_run = update.ntimestep == update.firststep + 1;

  std::array<double, 9> box;
  std::copy_n(lmp.domain->h, 6, box.begin());
  std::copy_n(lmp.domain->boxlo, 3, box.begin() + 6);
  for (size_t k = 0; k < box.size(); ++k) call.box_change += std::abs(box[k] - last_box[k]);

  call.last_box = last_box;
  last_box = box;
  last_step = update.ntimestep;
  last_dt = update.dt;
  if (!call.is_trial) last_dynamics_step = update.ntimestep;
  return call;
}

bool moved_by_time_step(const LAMMPS &lmp, const Call &call,
                        const std::vector<std::array<double, 3>> &displacements) {
  for (int i = 0; i < lmp.atom->nlocal; ++i) {
    const auto &moved = displacements[i];
    const double *v = lmp.atom->v[i], dt = lmp.update->dt;
    const double miss =
        std::hypot(moved[0] - v[0] * dt, moved[1] - v[1] * dt, moved[2] - v[2] * dt);
    const double length = std::hypot(moved[0], moved[1], moved[2]);
    // An atom that no fix integrates stays where it is, whatever its velocity.
    if (std::min(miss, length) > VELOCITY_TOLERANCE * length + call.box_change + ROUNDING)
      return false;
  }
  return true;
}

}  // namespace pair_bop
