// The commands and checks of pair_style bop/analytic.
#include <algorithm>
#include <cstring>
#include <sstream>

#include "atom.h"
#include "citeme.h"
#include "comm.h"
#include "error.h"
#include "force.h"
#include "heat_flux.h"
#include "memory.h"
#include "modify.h"
#include "neighbor.h"
#include "pair_bop_analytic.h"
#include "update.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

const char CITATION[] =
    "pair bop/analytic command: doi:10.1088/0965-0393/23/7/074004\n\n"
    "@Article{Drautz2015,\n"
    " author = {R. Drautz and T. Hammerschmidt and M. {\\v C}{\\'a}k and D. G. Pettifor},\n"
    " title = {Bond-order potentials: derivation and parameterization for refractory elements},\n"
    " journal = {Modelling Simul. Mater. Sci. Eng.},\n"
    " year = 2015,\n volume = 23,\n pages = {074004}\n}\n\n";

}  // namespace

PairBOPAnalytic::PairBOPAnalytic(LAMMPS *lmp) : Pair(lmp) {
  single_enable = restartinfo = 0;
  one_coeff = manybody_flag = 1;
  // Forces land on one copy of each atom, so the sum of position times force is not the virial.
  no_virial_fdotr_compute = 1;
  centroidstressflag = CENTROID_AVAIL;  // until the potential is known
  ghostneigh = comm->nprocs > 1;
  comm_forward = comm_reverse = PYBOP_EXCHANGE_WIDTH;
  nextra = 3 + PYBOP_TERMS;
  pvector = new double[nextra]();
  if (lmp->citeme) lmp->citeme->add(CITATION);
}

PairBOPAnalytic::~PairBOPAnalytic() {
  close_potential();
  if (comm) ghost_shell.release(*comm);
  delete[] pvector;
  if (allocated) {
    memory->destroy(setflag);
    memory->destroy(cutsq);
    memory->destroy(cutghost);
    memory->destroy(scale);
  }
}

void PairBOPAnalytic::refuse(const std::string &message) {
  error->all(FLERR, "Pair style bop/analytic: " + message);
}

void PairBOPAnalytic::warn(const std::string &message) {
  if (comm->me == 0) error->warning(FLERR, "Pair style bop/analytic: " + message);
}

// Raise the first message that any rank has, on all ranks.
void PairBOPAnalytic::fail_together(const std::string &message) {
  int own = message.empty() ? comm->nprocs : comm->me, first, length = message.size();
  MPI_Allreduce(&own, &first, 1, MPI_INT, MPI_MIN, world);
  if (first == comm->nprocs) return;
  MPI_Bcast(&length, 1, MPI_INT, first, world);
  std::string text = message;
  text.resize(length);
  MPI_Bcast(text.data(), length, MPI_CHAR, first, world);
  refuse(text);
}

Reply PairBOPAnalytic::ask(const std::vector<std::string> &words) {
  Reply reply = bridge.call(words);
  fail_together(reply["error"]);
  std::istringstream warnings(reply["warnings"]);
  for (std::string line; std::getline(warnings, line);) warn(line);
  return reply;
}

void PairBOPAnalytic::settings(int narg, char **arg) {
  const std::string interface =
      std::to_string(PYBOP_INTERFACE_VERSION) + "." + std::to_string(BRIDGE_VERSION);
  std::vector<std::string> words = {"check", interface};
  words.insert(words.end(), arg, arg + narg);
  ask(words);
  keywords.assign(arg, arg + narg);
  // LAMMPS keeps the coefficients when the same pair style is given again. The keywords may be
  // meant for a new pair_coeff, so the old potential gets them only if none comes.
  has_new_keywords = true;
}

void PairBOPAnalytic::coeff(int narg, char **arg) {
  const int types = atom->ntypes;
  if (narg != 3 + types)
    refuse("pair_coeff takes '* *', a potential, and one element or NULL for each of the " +
           std::to_string(types) + " atom types");
  if (!allocated) {
    allocated = 1;
    memory->create(setflag, types + 1, types + 1, "pair:setflag");
    memory->create(cutsq, types + 1, types + 1, "pair:cutsq");
    memory->create(cutghost, types + 1, types + 1, "pair:cutghost");
    memory->create(scale, types + 1, types + 1, "pair:scale");
  }
  for (int i = 0; i <= types; ++i) {
    std::fill_n(setflag[i], types + 1, 0);
    std::fill_n(scale[i], types + 1, 1.0);
  }
  coefficients.assign(arg + 2, arg + narg);
  open_potential();
  for (int i = 1; i <= types; ++i)
    for (int j = i; j <= types; ++j)
      setflag[i][j] = kernel.element_of_type[i] >= 0 && kernel.element_of_type[j] >= 0;
}

void PairBOPAnalytic::open_potential() {
  close_potential();
  check_setup();
  fail_together(bridge.share_environment()["error"]);
  std::vector<std::string> words = {"open", std::to_string(comm->nthreads),
                                    std::to_string(atom->ntypes), std::to_string(atom->sp_flag)};
  words.insert(words.end(), coefficients.begin(), coefficients.end());
  words.insert(words.end(), keywords.begin(), keywords.end());
  Reply reply = ask(words);
  has_new_keywords = false;

  kernel.handle = reply["handle"];
  kernel.summary = reply["summary"];
  if (bridge.has_child()) kernel.summary += "\n  evaluated in a child process of each rank";
  kernel.evaluate = reinterpret_cast<pybop_evaluate>(std::stoull(reply["evaluate"]));
  kernel.engine = reinterpret_cast<void *>(std::stoull(reply["engine"]));
  kernel.exact_engine = reinterpret_cast<void *>(std::stoull(reply["exact_engine"]));
  kernel.has_fast_trials = reply["has_fast_trials"] == "True";
  kernel.overlap_distance = numbers<double>(reply["overlap_distance"])[0];
  kernel.has_zbl = numbers<int>(reply["has_zbl"]);
  kernel.cutoff = numbers<double>(reply["cutoff"])[0];
  kernel.bond_cutoff = numbers<double>(reply["bond_cutoff"])[0];
  kernel.ghost_range = numbers<double>(reply["ghost_range"])[0];
  kernel.local = reply["local"] == "True";
  kernel.learned = reply["learned"] == "True";
  kernel.states_range = reply["states_range"] == "True";
  for (const std::string name : pybop_property_names) kernel.missing.push_back(reply["no_" + name]);
  centroidstressflag = reply["centroid_stress"] == "True" ? CENTROID_AVAIL : CENTROID_NOTAVAIL;
  kernel.threads = std::stoi(reply["threads"]);
  kernel.element_of_type = numbers<int>("-1 " + reply["elements"]);
  read_spin(reply);
  if (comm->me == 0) utils::logmesg(lmp, kernel.summary + "\n");
}

void PairBOPAnalytic::close_potential() {
  if (kernel.engine) bridge.call({"close", kernel.handle});
  kernel = Kernel();
  levels.clear();
  has_properties = false;
}

void PairBOPAnalytic::check_setup() {
  if (std::strcmp(update->unit_style, "metal"))
    refuse(std::string("needs 'units metal', not '") + update->unit_style + "'");
  if (!force->newton_pair) refuse("needs 'newton on'");
  if (!atom->tag_enable) refuse("needs atom IDs");
}

void PairBOPAnalytic::check_heat_flux() {
  const Compute *flux = heat_flux_of_plain_stress(*modify);
  if (!flux) return;
  refuse(std::string("compute heat/flux '") + flux->id +
         "' takes its stress from stress/atom, which gives a wrong flux for a many-body energy; " +
         "give it a 'compute ID all centroid/stress/atom NULL virial' instead" +
         (centroidstressflag == CENTROID_AVAIL ? "" : ", and use a local potential such as W"));
}

// A hybrid style may hold this one several times. They share one shell, which fits the widest.
void PairBOPAnalytic::widen_ghost_shell() {
  std::vector<PairBOPAnalytic *> styles = {this};
  if (!force->pair_match("bop/analytic", 1))
    for (int number = 1; Pair *style = force->pair_match("bop/analytic", 1, number); ++number)
      styles.push_back(static_cast<PairBOPAnalytic *>(style));
  double range = 0;
  for (const PairBOPAnalytic *style : styles) range = std::max(range, style->kernel.ghost_range);
  ghost_shell.require(*comm, range + neighbor->skin);
  for (PairBOPAnalytic *style : styles) style->ghost_shell = ghost_shell;
  // Too few ghosts would change the forces in silence, so ask LAMMPS what it has understood.
  if (comm->get_comm_cutoff() < range)
    refuse("cannot set the ghosts' cut-off; the plugin's headers are not those of this LAMMPS");
}

void PairBOPAnalytic::warn_of_second_zbl() {
  const int types = atom->ntypes;
  bool twice = false;
  for (int number = 1; const Pair *zbl = force->pair_match("zbl", 0, number); ++number) {
    for (int i = 1; i <= types && zbl->allocated; ++i)
      for (int j = i; j <= types; ++j)
        twice |= zbl->setflag[i][j] && kernel.has_zbl[(i - 1) * types + j - 1];
    if (zbl == force->pair_match("zbl", 0, 0)) break;  // the only one, found under any number
  }
  if (twice)
    warn("this potential has a ZBL core built in, so a ZBL overlay counts that repulsion twice");
}

void PairBOPAnalytic::init_style() {
  if (has_new_keywords && !coefficients.empty()) open_potential();
  if (!kernel.engine) refuse("needs a pair_coeff command");
  check_setup();
  if (neighbor->includegroup) refuse("does not support 'neigh_modify include'");

  // A hybrid style took its flag before the potential was known.
  if (centroidstressflag == CENTROID_NOTAVAIL) force->pair->centroidstressflag = CENTROID_NOTAVAIL;

  // LAMMPS drops bonded pairs from the lists of owned atoms, but not from those of ghosts.
  bool drops_pairs = false;
  if (atom->molecular != Atom::ATOMIC &&
      *std::min_element(force->special_lj + 1, force->special_lj + 4) == 0)
    for (int i = 0; i < atom->nlocal; ++i) {
      const bool bonded =
          atom->molecular == Atom::TEMPLATE ? atom->molindex[i] >= 0 : atom->nspecial[i][0] > 0;
      drops_pairs |= bonded && kernel.element_of_type[atom->type[i]] >= 0;
    }
  fail_together(drops_pairs ? "needs 'special_bonds lj/coul 1 1 1' when its atoms have bonds" : "");

  // One rank owns every atom, and needs ghosts only to see pairs across the boundaries.
  neighbor->add_request(this, NeighConst::REQ_FULL | (ghostneigh ? NeighConst::REQ_GHOST : 0));
  if (ghostneigh) {
    if (comm->mode != Comm::SINGLE) refuse("needs 'comm_modify mode single' on several ranks");
    if (neighbor->style != Neighbor::BIN && neighbor->style != Neighbor::NSQ)
      refuse("needs 'neighbor SKIN bin' on several ranks; 'multi' builds no lists for ghosts");
    widen_ghost_shell();
  }
  check_spin_fixes();
  check_heat_flux();
  warn_of_second_zbl();
  statistics = Statistics();
}

double PairBOPAnalytic::init_one(int i, int j) {
  cutghost[i][j] = cutghost[j][i] = kernel.bond_cutoff;
  return kernel.cutoff;
}

}  // namespace pair_bop

extern "C" __attribute__((visibility("default"))) Pair *create_pair_bop_analytic(LAMMPS *lmp) {
  return new pair_bop::PairBOPAnalytic(lmp);
}
