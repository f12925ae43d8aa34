// Magnetism in pair_style bop/analytic: starting moments, axes and torques.
#include <algorithm>
#include <cmath>

#include "atom.h"
#include "domain.h"
#include "fix.h"
#include "force.h"
#include "modify.h"
#include "pair_bop_analytic.h"
#include "update.h"

using namespace LAMMPS_NS;

namespace pair_bop {

void PairBOPAnalytic::read_spin(Reply &reply) {
  spin.is_on = reply["has_spin"] == "True";
  spin.follows = reply["follows_moments"] == "True";
  spin.has_axes = reply["has_axes"] == "True";
  spin.takes_lengths = reply["takes_spin_lengths"] == "True";
  spin.moment_property = reply["moment_property"];
  spin.collapse_warning = reply["collapse_warning"];
  spin.moment_of_type = numbers<double>("0 " + reply["moments"]);
  spin.is_magnetic = numbers<int>("0 " + reply["is_magnetic"]);
  spin.collapsed_moment = numbers<double>(reply["collapsed_moment"])[0];
}

void PairBOPAnalytic::check_spin_fixes() {
  if (spin.has_axes && !modify->get_fix_by_style("^nve/spin").empty())
    refuse(
        "cannot go with fix nve/spin, which takes torques from spin/* pair styles alone and would "
        "drop these; relax the axes with min_style spin, or hold them with fix nve");
  if (spin.is_on && !modify->get_fix_by_style("^gcmc").empty())
    warn(
        "fix gcmc does not keep detailed balance with spin: an atom that it tries to delete keeps "
        "the magnetic energy of a lone atom");
}

void PairBOPAnalytic::warn_if_all_zero(const double *started, const std::string &name) {
  if (!update->setupflag) return;
  int own = std::any_of(started, started + atom->nlocal, [](double m) { return m != 0; }), any;
  MPI_Allreduce(&own, &any, 1, MPI_INT, MPI_MAX, world);
  if (!any) warn(name + " is zero for every atom, so the result is non-magnetic");
}

const double *PairBOPAnalytic::start_moments() {
  if (spin.moment_property.empty()) {
    moments.resize(atom->nlocal);
    for (int i = 0; i < atom->nlocal; ++i)
      moments[i] = spin.takes_lengths ? atom->sp[i][3] : spin.moment_of_type[atom->type[i]];
    if (spin.takes_lengths) warn_if_all_zero(moments.data(), "the spin");
    return moments.data();
  }
  int is_real, width;
  const int index = atom->find_custom(spin.moment_property.c_str(), is_real, width);
  if (index < 0 || !is_real || width)
    refuse("magmom: no fix property/atom defines d_" + spin.moment_property);
  warn_if_all_zero(atom->dvector[index], "d_" + spin.moment_property);
  return atom->dvector[index];
}

// Needs the starting moments of this evaluation. The result is never null.
const double *PairBOPAnalytic::start_axes(const double *started) {
  for (auto *vectors : {&axes, &used_axes, &torques})
    vectors->assign(3 * size_t(atom->nlocal + 1), 0);
  for (int i = 0; i < atom->nlocal; ++i) {
    const double *given = atom->sp[i], length = std::hypot(given[0], given[1], given[2]);
    if (started[i] == 0 || !(length > 0)) continue;
    for (int x = 0; x < 3; ++x) axes[3 * size_t(i) + x] = given[x] / length;
  }
  return axes.data();
}

// For a time step: lets the kernel give the atoms the energy of spins that flip.
void PairBOPAnalytic::describe_moves(const Call &call, const AtomRecords &records,
                                     pybop_system &system) {
  const double box_jump = 1;  // A; a box that changes by more has flipped its tilt
  const auto &displacements = records.displacements();
  const auto integrates = [](const Fix *fix) {
    return fix->time_integrate && !utils::strmatch(fix->style, "^move");
  };
  if (std::none_of(modify->fix, modify->fix + modify->nfix, integrates)) return;
  if (call.box_change > box_jump) return;
  if (!system.step_ratio && !moved_by_time_step(*lmp, call, displacements)) return;

  double change[6];  // of the box, in the order xx yy zz yz xz xy
  for (int k = 0; k < 6; ++k) change[k] = domain->h[k] - call.last_box[k];
  const double *inverse = domain->h_inv;
  double *strain = system.strain;
  for (int x = 0; x < 3; ++x) strain[x] = change[x] * inverse[x];
  strain[3] = change[0] * inverse[5] + change[5] * inverse[1];
  strain[4] = change[0] * inverse[4] + change[5] * inverse[3] + change[4] * inverse[2];
  strain[5] = change[1] * inverse[3] + change[3] * inverse[2];

  moves.resize(3 * size_t(atom->nlocal));
  for (size_t i = 0; i < size_t(atom->nlocal); ++i) {
    double r[3];
    for (int x = 0; x < 3; ++x) r[x] = atom->x[i][x] - domain->boxlo[x];
    const double carried[3] = {strain[0] * r[0] + strain[3] * r[1] + strain[4] * r[2],
                               strain[1] * r[1] + strain[5] * r[2], strain[2] * r[2]};
    for (int x = 0; x < 3; ++x)
      moves[3 * i + x] =
          displacements[i][x] - carried[x] - (domain->boxlo[x] - call.last_box[6 + x]);
  }
  system.moves = moves.data();
}

// LAMMPS's magnetic force is -(dU/de) / hbar, in rad/ps, whatever the length of the moment.
void PairBOPAnalytic::add_torques(double factor) {
  // A part along the axis turns nothing. The minimisers divide their step by the largest force,
  // however, so without one their steps would never shrink. In eV, like a stiff exchange field.
  const double along_axis = 1;
  const double hbar = force->hplanck / (2 * M_PI);
  for (size_t i = 0; i < size_t(atom->nlocal); ++i) {
    const double *t = &torques[3 * i], *e = &axes[3 * i];
    for (int x = 0; x < 3; ++x) {
      const int y = (x + 1) % 3, z = (x + 2) % 3;
      atom->fm[i][x] += factor * (t[y] * e[z] - t[z] * e[y] + along_axis * e[x]) / hbar;
    }
  }
}

// Warns the first time in a run that all starting moments have gone.
void PairBOPAnalytic::watch_moments(const double *started) {
  if (statistics.has_collapsed) return;
  double largest = -1;
  for (int i = 0; i < atom->nlocal; ++i) {
    const double moment = properties.data()[size_t(i) * PYBOP_PROPERTIES + PYBOP_MOMENT];
    if (started[i] != 0 && spin.is_magnetic[atom->type[i]])
      largest = std::max(largest, std::abs(moment));
  }
  MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, world);
  statistics.has_collapsed = largest >= 0 && largest < spin.collapsed_moment;
  if (statistics.has_collapsed)
    warn("at step " + std::to_string(update->ntimestep) + ", " + spin.collapse_warning);
}

}  // namespace pair_bop
