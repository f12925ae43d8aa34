// Why LAMMPS asks for an evaluation. It does not say, so that is read off its state.
#ifndef PAIR_BOP_CALL_TRACKER_H
#define PAIR_BOP_CALL_TRACKER_H

#include <array>
#include <vector>

#include "lammps.h"
#include "lmptype.h"

namespace pair_bop {

struct Call {
  bool in_dynamics = false;   // within a run, and after its setup
  bool is_trial = false;      // of a Monte Carlo fix, which may reject it
  bool is_time_step = false;  // the first evaluation of a step of dynamics, apart from trials
  // If the last evaluation was one time step ago: this step's length over that of the step before.
  // Otherwise 0.
  double step_ratio = 0;
  // A run with `pre no` goes on from the last, but the user may have moved atoms in between.
  bool starts_run = false;
  double box_change = 0;  // A: a bound on how far the box has carried any atom since the last call
  std::array<double, 9> last_box{};  // h, and then boxlo
};

class CallTracker {
 public:
  Call next(const LAMMPS_NS::LAMMPS &);

 private:
  LAMMPS_NS::bigint last_step = -2, last_dynamics_step = -2;
  double last_dt = 0;
  std::array<double, 9> last_box{};
};

// Whether the owned atoms have made just the `displacements` that one time step gives them.
bool moved_by_time_step(const LAMMPS_NS::LAMMPS &, const Call &,
                        const std::vector<std::array<double, 3>> &displacements);

}  // namespace pair_bop

#endif
