// One force evaluation of pair_style bop/analytic, and what it reports.
#include <algorithm>
#include <cmath>
#include <cstdio>

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "fix.h"
#include "modify.h"
#include "pair_bop_analytic.h"
#include "update.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

std::string text_of(const char *format, double value) {
  char text[64];
  std::snprintf(text, sizeof text, format, value);
  return text;
}

}  // namespace

bool PairBOPAnalytic::is_next_time_step() {
  bool follows = update->whichflag == 1 && !update->setupflag &&
                 update->ntimestep == last_step + 1 && update->dt == last_dt;
  last_step = update->ntimestep;
  last_dt = update->dt;
  // A Monte Carlo fix asks for its trial energies while its reneighbouring is still due.
  for (int k = 0; k < modify->nfix; ++k)
    if (modify->fix[k]->force_reneighbor && modify->fix[k]->next_reneighbor == update->ntimestep)
      follows = false;
  return follows;
}

const double *PairBOPAnalytic::start_moments() {
  if (kernel.moment_property.empty()) {
    moments.resize(atom->nlocal);
    for (int i = 0; i < atom->nlocal; ++i) moments[i] = kernel.moment_of_type[atom->type[i]];
    return moments.data();
  }
  int is_real, width;
  const int index = atom->find_custom(kernel.moment_property.c_str(), is_real, width);
  if (index < 0 || !is_real || width)
    refuse("magmom: no fix property/atom defines d_" + kernel.moment_property);
  if (update->setupflag) {
    const double *values = atom->dvector[index];
    int own = std::any_of(values, values + atom->nlocal, [](double m) { return m != 0; }), any;
    MPI_Allreduce(&own, &any, 1, MPI_INT, MPI_MAX, world);
    if (!any && comm->me == 0)
      error->warning(FLERR, "Pair style bop/analytic: d_" + kernel.moment_property +
                                " is zero for every atom, so the result is non-magnetic");
  }
  return atom->dvector[index];
}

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

void PairBOPAnalytic::compute(int eflag, int vflag) {
  ev_init(eflag, vflag);
  pybop_system system{};
  // A ghost can stand for its copies only if its list is whole. That takes one more shell of ghosts
  // than the paths reach, which a local model does without.
  const bool merge_copies = comm->nprocs == 1 || !kernel.local;
  topology.describe(*lmp, *list, kernel.element_of_type.data(), merge_copies, system);
  if (!kernel.local) {
    system.start_moments = start_moments();
    system.memory = levels.follow_atoms(*lmp, system.start_moments);
    system.follows = is_next_time_step();
  }
  system.threads = kernel.threads;

  pybop_result result{};
  properties.resize(size_t(atom->nlocal + 1) * PYBOP_PROPERTIES);  // never a null pointer
  has_properties = false;
  result.properties = properties.data();
  if (system.sites) {
    result.forces = atom->f[0];
    result.energies = eflag_atom ? eatom : nullptr;
    result.virials = vflag_atom ? vatom[0] : nullptr;
    result.centroid_virials = cvflag_atom ? cvatom[0] : nullptr;
  }
  const pybop_host callbacks = host();
  const int status = kernel.evaluate(kernel.engine, &system, &callbacks, &result);
  if (status != PYBOP_OK) report_failure(status, result);
  has_properties = true;
  evaluated_atoms.assign(atom->tag, atom->tag + atom->nlocal);
  if (kernel.learned) watch_grades();

  // compute pair sums this vector over the ranks.
  const double shared[3] = {result.fermi_level, result.residual, double(result.sweeps)};
  for (int k = 0; k < 3; ++k) pvector[k] = comm->me == 0 ? shared[k] : 0;
  for (int term = 0; term < PYBOP_TERMS; ++term) {
    pvector[3 + term] = result.terms[term];
    if (eflag_global) eng_vdwl += result.terms[term];
  }
  for (int k = 0; k < 6 && vflag_global; ++k) virial[k] += result.virial[k];
  statistics.evaluations += 1;
  statistics.sweeps += result.sweeps;
  statistics.largest_residual = std::max(statistics.largest_residual, result.residual);
}

void PairBOPAnalytic::report_failure(int status, const pybop_result &result) {
  std::vector<std::string> words = {"describe", std::to_string(status),
                                    text_of("%.17g", result.measured),
                                    text_of("%.17g", result.limit)};
  for (const int site : result.culprits)
    if (site >= 0) words.push_back(std::to_string(atom->tag[site]));
  Reply reply = call_python(words);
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
    const double grade = properties[size_t(i) * PYBOP_PROPERTIES + PYBOP_GRADE];
    if (grade > own.grade) {
      own.grade = grade;
      farthest = atom->tag[i];
    }
  }
  MPI_Allreduce(&own, &largest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, world);
  if (largest.grade > 1 && statistics.largest_grade <= 1) {
    MPI_Bcast(&farthest, 1, MPI_LMP_TAGINT, largest.rank, world);
    Reply reply =
        call_python({"extrapolation", std::to_string(farthest), text_of("%.17g", largest.grade)});
    if (comm->me == 0)
      error->warning(FLERR, "Pair style bop/analytic: at step " +
                                std::to_string(update->ntimestep) + ", " + reply["message"]);
  }
  statistics.largest_grade = std::max(statistics.largest_grade, largest.grade);
}

void PairBOPAnalytic::finish() {
  if (comm->me == 0 && statistics.evaluations) {
    std::string line = "Pair bop/analytic: " +
                       text_of("%.2f", double(statistics.sweeps) / statistics.evaluations) +
                       " sweeps per step over " + std::to_string(statistics.evaluations) +
                       " evaluations";
    if (!kernel.local)
      line += ", largest residual " + text_of("%.2e", statistics.largest_residual) + " electrons";
    if (kernel.learned)
      line += ", largest extrapolation grade " + text_of("%.3g", statistics.largest_grade);
    utils::logmesg(lmp, line + "\n");
  }
  statistics = Statistics();
}

const double *PairBOPAnalytic::current_properties() {
  const bool same_atoms = std::equal(evaluated_atoms.begin(), evaluated_atoms.end(), atom->tag,
                                     atom->tag + atom->nlocal);
  return has_properties && same_atoms ? properties.data() : nullptr;
}

void *PairBOPAnalytic::extract_peratom(const char *, int &) {
  refuse("its per-atom values come from compute bop/atom, not from fix pair");
}

double PairBOPAnalytic::memory_usage() {
  return Pair::memory_usage() + topology.bytes() + levels.bytes();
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
