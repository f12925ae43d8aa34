// pair_style bop/analytic: the LAMMPS face of the kernel. docs/pair-style.md is its manual.
#ifndef PAIR_BOP_ANALYTIC_H
#define PAIR_BOP_ANALYTIC_H

#include <string>
#include <vector>

#include "kernel.h"
#include "level_memory.h"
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
  void *extract_peratom(const char *, int &) override;
  double memory_usage() override;

  bool has_grades() const { return kernel.learned; }
  // (owned atoms, PYBOP_PROPERTIES) of the last evaluation; null if it was of other atoms.
  const double *current_properties();

  int pack_forward_comm(int, int *, double *, int, int *) override;
  void unpack_forward_comm(int, int, double *) override;
  int pack_reverse_comm(int, int, double *) override;
  void unpack_reverse_comm(int, int *, double *) override;

 private:
  // What pair_bop/_bridge.py reports of an open potential.
  struct Kernel {
    std::string handle, summary, moment_property;
    pybop_evaluate evaluate = nullptr;
    void *engine = nullptr;
    double cutoff = 0, bond_cutoff = 0, ghost_range = 0;
    int threads = 1;
    bool local = false, learned = false;
    std::vector<int> element_of_type;
    std::vector<double> moment_of_type;
  };

  struct Statistics {
    long evaluations = 0, sweeps = 0;
    double largest_residual = 0, largest_grade = 0;
  };

  Reply ask(const std::vector<std::string> &words);
  void fail_together(const std::string &message);
  [[noreturn]] void refuse(const std::string &message);
  void open_potential();
  void close_potential();
  void check_setup();
  bool is_next_time_step();
  const double *start_moments();
  pybop_host host();
  void report_failure(int status, const pybop_result &);
  void watch_grades();

  std::vector<std::string> keywords, coefficients;
  Kernel kernel;
  Topology topology;
  LevelMemory levels;
  Statistics statistics;
  std::vector<double> moments, properties;
  std::vector<LAMMPS_NS::tagint> evaluated_atoms;
  bool has_properties = false;
  LAMMPS_NS::bigint last_step = -2;
  double last_dt = 0;
  double *exchanged = nullptr;  // (sites, exchange_width) during a communication
  int exchange_width = 0;
};

}  // namespace pair_bop

#endif
