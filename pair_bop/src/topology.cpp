#include "topology.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "atom.h"
#include "comm.h"
#include "domain.h"
#include "neighbor.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// How far a position lies outside the subdomain, in units of the ghost shell's thickness.
double remoteness(LAMMPS &lmp, double *position) {
  Domain &domain = *lmp.domain;
  double point[3] = {position[0], position[1], position[2]}, worst = 0;
  if (domain.triclinic) domain.x2lamda(position, point);
  const double *low = domain.triclinic ? domain.sublo_lamda : domain.sublo;
  const double *high = domain.triclinic ? domain.subhi_lamda : domain.subhi;
  for (int x = 0; x < 3; ++x)
    worst =
        std::max(worst, std::max(low[x] - point[x], point[x] - high[x]) / lmp.comm->cutghost[x]);
  return worst;
}

}  // namespace

std::array<int, 3> nearest_image(const Domain &domain, const double *v) {
  const double *inverse = domain.h_inv;
  const double fraction[3] = {inverse[0] * v[0] + inverse[5] * v[1] + inverse[4] * v[2],
                              inverse[1] * v[1] + inverse[3] * v[2], inverse[2] * v[2]};
  std::array<int, 3> image;
  for (int x = 0; x < 3; ++x) image[x] = domain.periodicity[x] ? std::lround(fraction[x]) : 0;
  return image;
}

void Topology::choose_representatives(LAMMPS &lmp) {
  const Atom &atom = *lmp.atom;
  const int all = atom.nlocal + atom.nghost;
  std::unordered_map<tagint, int> by_tag(all);
  for (int i = 0; i < all; ++i) {
    int &chosen = by_tag.try_emplace(atom.tag[i], i).first->second;
    if (chosen >= atom.nlocal && remoteness(lmp, atom.x[i]) < remoteness(lmp, atom.x[chosen]))
      chosen = i;
  }
  for (int i = atom.nlocal; i < all; ++i) {
    site_of[i] = by_tag[atom.tag[i]];
    const double *copy = atom.x[i], *chosen = atom.x[site_of[i]];
    const double shift[3] = {copy[0] - chosen[0], copy[1] - chosen[1], copy[2] - chosen[2]};
    images[i] = nearest_image(*lmp.domain, shift);
  }
}

void Topology::describe(LAMMPS &lmp, const NeighList &list, const int *element_of_type,
                        bool merge_copies, pybop_system &system) {
  const Atom &atom = *lmp.atom;
  const int all = atom.nlocal + atom.nghost;
  system.owned = atom.nlocal;
  system.sites = list.ghost ? all : atom.nlocal;
  if (lmp.neighbor->ago == 0 || lmp.neighbor->ncalls != builds || site_of.size() != size_t(all)) {
    static std::atomic<uint64_t> versions{0};
    lists_version = ++versions;
    builds = lmp.neighbor->ncalls;
    site_of.resize(all);
    std::iota(site_of.begin(), site_of.end(), 0);
    images.assign(all, {});
    if (merge_copies) choose_representatives(lmp);
    neighbour_counts.assign(system.sites, 0);
    for (int entry = 0; entry < list.inum + (list.ghost ? list.gnum : 0); ++entry)
      if (const int i = list.ilist[entry]; site_of[i] == i) neighbour_counts[i] = list.numneigh[i];
  }
  elements.resize(system.sites);
  for (int i = 0; i < system.sites; ++i) elements[i] = element_of_type[atom.type[i]];

  system.elements = elements.data();
  system.positions = all ? atom.x[0] : nullptr;
  system.site_of = site_of.data();
  system.images = reinterpret_cast<const int *>(images.data());
  system.neighbour_counts = neighbour_counts.data();
  system.neighbours = list.firstneigh;
  system.index_mask = NEIGHMASK;
}

double Topology::bytes() const { return (4 * site_of.size() + 2 * elements.size()) * sizeof(int); }

}  // namespace pair_bop
