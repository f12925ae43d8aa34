// One force evaluation of pair_style bop/analytic, and what it reports.
#include <algorithm>
#include <cmath>
#include <cstring>

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "pair_bop_analytic.h"
#include "update.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// In eV: what LAMMPS's Monte Carlo fixes themselves give a move within their overlap_cutoff.
constexpr double OVERLAP_ENERGY = 1e100;

}  // namespace

pybop_host PairBOPAnalytic::host() {
  if (comm->nprocs == 1) return {};
  using Self = PairBOPAnalytic;
  pybop_host host{};
  host.context = this;
  host.copy_to_ghosts = [](void *context, double *values, int width) {
    Self *self = static_cast<Self *>(context);
    self->exchanged = values;
    self->exchange_width = width;
    self->comm->forward_comm(self);
  };
  host.sum_from_ghosts = [](void *context, double *values, int width) {
    Self *self = static_cast<Self *>(context);
    self->exchanged = values;
    self->exchange_width = width;
    self->comm->reverse_comm(self);
  };
  host.sum_over_ranks = [](void *context, double *values, int count) {
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM,
                  static_cast<Self *>(context)->world);
  };
  host.max_over_ranks = [](void *context, double *values, int count) {
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_MAX,
                  static_cast<Self *>(context)->world);
  };
  return host;
}

void PairBOPAnalytic::describe_system(const Call &call, const pybop_host &host,
                                      pybop_system &system) {
  // A ghost can stand for its copies only if its list is whole. That takes one more shell of ghosts
  // than the paths reach, which a local model does without.
  const bool merge_copies = comm->nprocs == 1 || !kernel.local;
  topology.describe(*lmp, *list, kernel.element_of_type.data(), merge_copies, system);
  system.threads = kernel.threads;
  if (kernel.local) return;
  // An atom whose starting moment has been changed starts afresh from it.
  system.start_moments = start_moments();
  if (spin.has_axes) system.axes = start_axes(system.start_moments);
  system.follows_moments = spin.follows || call.in_dynamics;
  // A trial move that is rejected must leave the magnetic state as it was.
  AtomRecords &records = call.is_trial && spin.is_on ? (trial_levels = levels) : levels;
  records.follow(*lmp, system.start_moments, &host);
  system.memory = records.data();
  if (!call.starts_run || moved_by_time_step(*lmp, call, records.displacements()))
    system.step_ratio = call.step_ratio;
  if (spin.is_on && call.is_time_step) describe_moves(call, records, system);
}

int PairBOPAnalytic::evaluate(const Call &call, const pybop_system &system, const pybop_host &host,
                              pybop_result &result) {
  // Anything else may be a finite difference, which single precision would ruin.
  const bool may_be_fast = call.is_time_step || (call.is_trial && kernel.has_fast_trials);
  void *engine = may_be_fast ? kernel.engine : kernel.exact_engine;
  try {
    return bridge.evaluate(
        {kernel.evaluate, engine, system, host, topology.copies(), topology.version()}, result);
  } catch (const PythonFailure &failure) {
    error->one(FLERR, std::string("Pair style bop/analytic: ") + failure.what());
  }
}

void PairBOPAnalytic::compute(int eflag, int vflag) {
  ev_init(eflag, vflag);
  const Call call = calls.next(*lmp);
  const pybop_host callbacks = host();
  const double factor = common_scale();
  pybop_system system{};
  describe_system(call, callbacks, system);

  pybop_result result{};
  result.properties = properties.renew(*atom);
  result.axes = used_axes.data();
  result.torques = torques.data();
  has_properties = false;
  if (system.sites) {
    if (factor != 1) unscaled_forces.assign(3 * size_t(atom->nlocal + atom->nghost), 0);
    result.forces = factor == 1 ? atom->f[0] : unscaled_forces.data();
    result.energies = eflag_atom ? eatom : nullptr;
    result.virials = vflag_atom ? vatom[0] : nullptr;
    result.centroid_virials = cvflag_atom ? cvatom[0] : nullptr;
  }
  const int status = evaluate(call, system, callbacks, result);
  if (call.is_trial && atoms_overlap(status)) {
    if (comm->me == 0) eng_vdwl = OVERLAP_ENERGY;
    statistics.overlaps += 1;
    return;
  }
  if (status != PYBOP_OK) report_failure(status, result);
  has_properties = true;
  evaluated_atoms = atom->natoms;
  if (kernel.learned && !call.is_trial) watch_grades();
  if (spin.is_on && !call.is_trial) watch_moments(system.start_moments);
  watch_range(call, result);
  if (spin.has_axes) add_torques(factor);
  if (factor != 1 && system.sites) apply_scale(factor);
  tally(result, factor);
}

// The energy is no sum over pairs, so it can only be scaled as a whole.
double PairBOPAnalytic::common_scale() {
  const double *first = nullptr;
  for (int i = 1; i <= atom->ntypes; ++i)
    for (int j = i; j <= atom->ntypes; ++j) {
      if (!setflag[i][j]) continue;
      if (!first) first = &scale[i][j];
      if (scale[i][j] != *first)
        refuse("its energy is no sum over pairs, so 'scale' must be the same for all its types");
    }
  return first ? *first : 1;
}

void PairBOPAnalytic::apply_scale(double factor) {
  const size_t all = atom->nlocal + atom->nghost;
  const auto multiply = [&](double *values, size_t width) {
    for (size_t k = 0; k < all * width; ++k) values[k] *= factor;
  };
  for (size_t k = 0; k < 3 * all; ++k) atom->f[0][k] += factor * unscaled_forces[k];
  if (eflag_atom) multiply(eatom, 1);
  if (vflag_atom) multiply(vatom[0], 6);
  if (cvflag_atom) multiply(cvatom[0], 9);
}

void PairBOPAnalytic::tally(const pybop_result &result, double factor) {
  // compute pair sums this vector over the ranks.
  const double shared[3] = {result.fermi_level, result.residual, result.sweeps};
  for (int k = 0; k < 3; ++k) pvector[k] = comm->me == 0 ? shared[k] : 0;
  for (int term = 0; term < PYBOP_TERMS; ++term) {
    pvector[3 + term] = factor * result.terms[term];
    if (eflag_global) eng_vdwl += factor * result.terms[term];
  }
  for (int k = 0; k < 6 && vflag_global; ++k) virial[k] += factor * result.virial[k];
  statistics.evaluations += 1;
  statistics.sweeps += result.sweeps;
  statistics.released += factor * result.released;
  statistics.largest_residual = std::max(statistics.largest_residual, result.residual);
}

// Whether an evaluation has failed because two atoms are on top of each other.
bool PairBOPAnalytic::atoms_overlap(int status) {
  if (status == PYBOP_OK || status == PYBOP_NO_MEMORY || status == PYBOP_BAD_POSITION) return false;
  int overlap = status == PYBOP_TOO_CLOSE;
  for (int entry = 0; entry < list->inum && !overlap; ++entry) {
    const int i = list->ilist[entry];
    for (int k = 0; k < list->numneigh[i]; ++k) {
      const double *a = atom->x[i], *b = atom->x[list->firstneigh[i][k] & NEIGHMASK];
      overlap |= std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]) < kernel.overlap_distance;
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, &overlap, 1, MPI_INT, MPI_MAX, world);
  return overlap;
}

void PairBOPAnalytic::report_failure(int status, const pybop_result &result) {
  std::vector<std::string> words = {"describe", std::to_string(status),
                                    text_of("%.17g", result.measured),
                                    text_of("%.17g", result.limit)};
  for (const int site : result.culprits)
    if (site >= 0) words.push_back(std::to_string(atom->tag[site]));
  Reply reply = bridge.call(words);
  const std::string message = reply["message"] + reply["error"];
  if (status == PYBOP_NO_MEMORY) error->one(FLERR, "Pair style bop/analytic: " + message);
  fail_together(result.culprits[0] >= 0 ? message : "");
  refuse(message);
}

// Warns the first time in a run that an atom is outside the data.
void PairBOPAnalytic::watch_grades() {
  struct {
    double grade;
    int rank;
  } own{0, comm->me}, largest;
  tagint farthest = 0;
  for (int i = 0; i < atom->nlocal; ++i) {
    const double grade = properties.data()[size_t(i) * PYBOP_PROPERTIES + PYBOP_GRADE];
    if (grade > own.grade) {
      own.grade = grade;
      farthest = atom->tag[i];
    }
  }
  MPI_Allreduce(&own, &largest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, world);
  if (largest.grade > 1 && statistics.largest_grade <= 1) {
    MPI_Bcast(&farthest, 1, MPI_LMP_TAGINT, largest.rank, world);
    Reply reply =
        bridge.call({"extrapolation", std::to_string(farthest), text_of("%.17g", largest.grade)});
    warn("at step " + std::to_string(update->ntimestep) + ", " + reply["message"]);
  }
  statistics.largest_grade = std::max(statistics.largest_grade, largest.grade);
}

void PairBOPAnalytic::finish() {
  judge_range();
  if (comm->me == 0 && statistics.evaluations) {
    std::string line =
        "Pair bop/analytic: " + text_of("%.2f", statistics.sweeps / statistics.evaluations) +
        " sweeps per step over " + std::to_string(statistics.evaluations) + " evaluations";
    if (!kernel.local)
      line += ", largest residual " + text_of("%.2e", statistics.largest_residual) + " electrons";
    if (kernel.learned)
      line += ", largest extrapolation grade " + text_of("%.3g", statistics.largest_grade);
    if (statistics.released != 0)
      line +=
          ", " + text_of("%.4g", statistics.released) + " eV from spin flips given to the atoms";
    if (statistics.overlaps)
      line += ", " + std::to_string(statistics.overlaps) + " trial moves refused as overlaps";
    utils::logmesg(lmp, line + "\n");
  }
  statistics = Statistics();
}

const double *PairBOPAnalytic::current_properties() {
  // Commands such as write_data hand atoms to other ranks without a new evaluation.
  int reordered = !properties.has_same_atoms(*atom);
  MPI_Allreduce(MPI_IN_PLACE, &reordered, 1, MPI_INT, MPI_MAX, world);
  if (reordered && has_properties) {
    int strangers = properties.follow(*lmp, nullptr, nullptr);
    MPI_Allreduce(MPI_IN_PLACE, &strangers, 1, MPI_INT, MPI_MAX, world);
    has_properties = !strangers && atom->natoms == evaluated_atoms;
  }
  return has_properties ? properties.data() : nullptr;
}

void *PairBOPAnalytic::extract(const char *name, int &dimensions) {
  dimensions = 2;
  return std::strcmp(name, "scale") ? nullptr : scale;
}

void PairBOPAnalytic::add_tally_callback(Compute *) {
  refuse("has no forces between pairs for a tally compute; use pe/atom or centroid/stress/atom");
}

void *PairBOPAnalytic::extract_peratom(const char *, int &) {
  refuse("its per-atom values come from compute bop/atom, not from fix pair");
}

double PairBOPAnalytic::memory_usage() {
  return Pair::memory_usage() + topology.bytes() + levels.bytes() + trial_levels.bytes() +
         properties.bytes();
}

// Buffers always have the full width, which is the one that LAMMPS expects to receive.
int PairBOPAnalytic::pack_forward_comm(int n, int *sites, double *buffer, int, int *) {
  for (int k = 0; k < n; ++k)
    std::copy_n(exchanged + size_t(sites[k]) * exchange_width, exchange_width,
                buffer + k * comm_forward);
  return n * comm_forward;
}

void PairBOPAnalytic::unpack_forward_comm(int n, int first, double *buffer) {
  for (int k = 0; k < n; ++k)
    std::copy_n(buffer + k * comm_forward, exchange_width,
                exchanged + size_t(first + k) * exchange_width);
}

int PairBOPAnalytic::pack_reverse_comm(int n, int first, double *buffer) {
  for (int k = 0; k < n; ++k)
    std::copy_n(exchanged + size_t(first + k) * exchange_width, exchange_width,
                buffer + k * comm_reverse);
  return n * comm_reverse;
}

void PairBOPAnalytic::unpack_reverse_comm(int n, int *sites, double *buffer) {
  for (int k = 0; k < n; ++k)
    for (int c = 0; c < exchange_width; ++c)
      exchanged[size_t(sites[k]) * exchange_width + c] += buffer[k * comm_reverse + c];
}

}  // namespace pair_bop
