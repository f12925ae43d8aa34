// pair_style bop/analytic: the LAMMPS face of the kernel. docs/pair-style.md is its manual.
#ifndef PAIR_BOP_ANALYTIC_H
#define PAIR_BOP_ANALYTIC_H

#include <set>
#include <string>
#include <vector>

#include "atom_records.h"
#include "call_tracker.h"
#include "ghost_shell.h"
#include "kernel.h"
#include "pair.h"
#include "python_bridge.h"
#include "topology.h"

namespace pair_bop {

class PairBOPAnalytic : public LAMMPS_NS::Pair {
 public:
  explicit PairBOPAnalytic(LAMMPS_NS::LAMMPS *);
  ~PairBOPAnalytic() override;

  void settings(int, char **) override;
  void coeff(int, char **) override;
  void init_style() override;
  double init_one(int, int) override;
  void compute(int, int) override;
  void finish() override;
  void reinit() override {}  // nothing is derived from the scale
  void *extract(const char *, int &) override;
  void add_tally_callback(LAMMPS_NS::Compute *) override;
  void *extract_peratom(const char *, int &) override;
  double memory_usage() override;

  // Empty if the potential gives this pybop_property.
  std::string why_missing(int property) const {
    return kernel.engine ? kernel.missing[property] : "";
  }
  // (owned atoms, PYBOP_PROPERTIES) of the last evaluation; null if it was of other atoms.
  // Called on all ranks.
  const double *current_properties();

  int pack_forward_comm(int, int *, double *, int, int *) override;
  void unpack_forward_comm(int, int, double *) override;
  int pack_reverse_comm(int, int, double *) override;
  void unpack_reverse_comm(int, int *, double *) override;

 private:
  // What pair_bop/_bridge.py reports of an open potential.
  struct Kernel {
    std::string handle, summary;
    pybop_evaluate evaluate = nullptr;
    void *engine = nullptr;
    // An engine in double precision, if the first is one of a local model in mixed precision.
    // Otherwise the same one.
    void *exact_engine = nullptr;
    bool has_fast_trials = false;  // of Monte Carlo
    double cutoff = 0, bond_cutoff = 0, ghost_range = 0, overlap_distance = 0;
    int threads = 1;
    bool local = false, learned = false, states_range = false;
    std::vector<std::string> missing;  // by pybop_property: why the potential gives none, if so
    std::vector<int> element_of_type;
    std::vector<int> has_zbl;  // (types, types), counted from 0
  };

  // The same for magnetism. pair_spin.cpp uses it.
  struct Spin {
    bool is_on = false, follows = false;
    // Whether atom_style spin gives the axes, and the starting moments too.
    bool has_axes = false, takes_lengths = false;
    std::string moment_property, collapse_warning;
    std::vector<double> moment_of_type;
    std::vector<int> is_magnetic;  // by type
    double collapsed_moment = 0;
  };

  struct Statistics {
    long evaluations = 0, overlaps = 0;
    double sweeps = 0, largest_residual = 0, largest_grade = 0, released = 0;
    bool has_collapsed = false;
    double pressure_sum = 0;  // GPa: this rank's share, since the range was last judged
    int pressure_samples = 0;
    std::set<std::string> departures;  // the kinds that have been warned of
  };

  Reply ask(const std::vector<std::string> &words);
  void fail_together(const std::string &message);
  [[noreturn]] void refuse(const std::string &message);
  void open_potential();
  void close_potential();
  void check_setup();
  void warn(const std::string &message);
  void check_heat_flux();
  void widen_ghost_shell();
  void warn_of_second_zbl();
  void read_spin(Reply &);
  void check_spin_fixes();
  void warn_if_all_zero(const double *started, const std::string &name);
  const double *start_moments();
  const double *start_axes(const double *started);
  void describe_moves(const Call &, const AtomRecords &, pybop_system &);
  void add_torques(double factor);
  void watch_moments(const double *started);
  pybop_host host();
  void describe_system(const Call &, const pybop_host &, pybop_system &);
  int evaluate(const Call &, const pybop_system &, const pybop_host &, pybop_result &);
  double common_scale();
  void apply_scale(double factor);
  void tally(const pybop_result &, double factor);
  bool atoms_overlap(int status);
  void report_failure(int status, const pybop_result &);
  void watch_grades();
  void watch_range(const Call &, const pybop_result &);
  void judge_range();

  std::vector<std::string> keywords, coefficients;
  bool has_new_keywords = false;  // which the open potential has not seen
  double **scale = nullptr;       // by pair of atom types, as fix adapt sets it
  Bridge bridge;
  Kernel kernel;
  Spin spin;
  Topology topology;
  GhostShell ghost_shell;
  CallTracker calls;
  AtomRecords levels{PYBOP_MEMORY_WIDTH}, properties{PYBOP_PROPERTIES};
  AtomRecords trial_levels{PYBOP_MEMORY_WIDTH};
  bool has_properties = false;
  LAMMPS_NS::bigint evaluated_atoms = 0;  // on all ranks
  Statistics statistics;
  std::vector<double> moments, unscaled_forces;
  std::vector<double> axes, used_axes, torques, moves;  // (owned, 3)
  double *exchanged = nullptr;  // (sites, exchange_width) during a communication
  int exchange_width = 0;
};

}  // namespace pair_bop

#endif
