// compute bop/atom: the electronic state of each atom after the latest evaluation.
//
// fix pair cannot serve: it keeps the first evaluation of a time step, which is a trial one in a
// minimisation or a Monte Carlo move.
#include <algorithm>
#include <string>

#include "atom.h"
#include "compute.h"
#include "error.h"
#include "force.h"
#include "pair_bop_analytic.h"
#include "update.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

std::string known_values() {
  std::string list = pybop_property_names[0];
  for (int k = 1; k < PYBOP_PROPERTIES; ++k)
    list += (k + 1 < PYBOP_PROPERTIES ? ", " : " and ") + std::string(pybop_property_names[k]);
  return list;
}

class ComputeBOPAtom : public Compute {
 public:
  ComputeBOPAtom(LAMMPS *lmp, int narg, char **arg) : Compute(lmp, narg, arg) {
    for (int k = 3; k < narg; ++k) {
      const std::string name = arg[k];
      const char *const *names = pybop_property_names;
      wanted.push_back(std::find(names, names + PYBOP_PROPERTIES, name) - names);
      if (wanted.back() == PYBOP_PROPERTIES) refuse("unknown value '" + name + "'");
    }
    if (wanted.empty()) refuse("needs one or more of " + known_values());
    peratom_flag = 1;
    size_peratom_cols = wanted.size() > 1 ? wanted.size() : 0;
  }

  void init() override {
    // write_data and the like go on to move atoms between ranks, and write_dump would then read
    // the last step's values in their old order.
    invoked_flag = INVOKED_NONE;
    for (const int property : wanted)
      if (const std::string why = pair()->why_missing(property); !why.empty()) refuse(why);
  }

  void compute_peratom() override {
    invoked_peratom = update->ntimestep;
    const double *properties = pair()->current_properties();
    if (!properties) refuse("the atoms have changed since the last run; use 'run 0'");
    rows.resize(atom->nmax + 1);
    values.assign(rows.size() * wanted.size(), 0);
    for (size_t i = 0; i < rows.size(); ++i) rows[i] = &values[i * wanted.size()];
    for (int i = 0; i < atom->nlocal; ++i)
      for (size_t k = 0; k < wanted.size() && atom->mask[i] & groupbit; ++k)
        rows[i][k] = properties[size_t(i) * PYBOP_PROPERTIES + wanted[k]];
    vector_atom = values.data();
    array_atom = rows.data();
  }

 private:
  void refuse(const std::string &message) { error->all(FLERR, "Compute bop/atom: " + message); }

  PairBOPAnalytic *pair() {
    Pair *found = force->pair_match("bop/analytic", 1);
    if (!found) refuse("needs exactly one pair style bop/analytic");
    return static_cast<PairBOPAnalytic *>(found);
  }

  std::vector<int> wanted;
  std::vector<double> values;
  std::vector<double *> rows;
};

}  // namespace
}  // namespace pair_bop

extern "C" __attribute__((visibility("default"))) Compute *create_compute_bop_atom(LAMMPS *lmp,
                                                                                   int narg,
                                                                                   char **arg) {
  return new pair_bop::ComputeBOPAtom(lmp, narg, arg);
}
