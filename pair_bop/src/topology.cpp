#include "topology.h"

#include <algorithm>
#include <cmath>

#include "atom.h"
#include "comm.h"
#include "domain.h"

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
  by_tag.clear();
  for (int i = 0; i < all; ++i) {
    int &chosen = by_tag.try_emplace(atom.tag[i], i).first->second;
    if (chosen >= atom.nlocal && remoteness(lmp, atom.x[i]) < remoteness(lmp, atom.x[chosen]))
      chosen = i;
  }
  representatives.resize(all);
  images.resize(all);
  for (int i = 0; i < all; ++i) {
    representatives[i] = i < atom.nlocal ? i : by_tag[atom.tag[i]];
    const double *copy = atom.x[i], *chosen = atom.x[representatives[i]];
    const double shift[3] = {copy[0] - chosen[0], copy[1] - chosen[1], copy[2] - chosen[2]};
    images[i] = nearest_image(*lmp.domain, shift);
  }
}

void Topology::describe(LAMMPS &lmp, const NeighList &list, const int *element_of_type,
                        double cutoff, double bond_cutoff, pybop_system &system) {
  const Atom &atom = *lmp.atom;
  choose_representatives(lmp);
  system.owned = atom.nlocal;
  system.sites = atom.nlocal + (list.ghost ? atom.nghost : 0);
  elements.resize(system.sites);
  for (int i = 0; i < system.sites; ++i) elements[i] = element_of_type[atom.type[i]];

  pairs.clear();
  for (int entry = 0; entry < list.inum + (list.ghost ? list.gnum : 0); ++entry) {
    const int i = list.ilist[entry];
    if (representatives[i] != i) continue;
    const double reach = (i < atom.nlocal ? cutoff : bond_cutoff) + 1e-6;
    for (int k = 0; k < list.numneigh[i]; ++k) {
      const int copy = list.firstneigh[i][k] & NEIGHMASK, j = representatives[copy];
      const std::array<int, 3> &image = images[copy];
      if (j < i || j >= system.sites || (j == i && image < std::array<int, 3>{})) continue;
      const double *a = atom.x[i], *b = atom.x[copy];
      const double d[3] = {b[0] - a[0], b[1] - a[1], b[2] - a[2]};
      if (d[0] * d[0] + d[1] * d[1] + d[2] * d[2] < reach * reach)
        pairs.push_back({i, j, {image[0], image[1], image[2]}});
    }
  }

  const double *h = lmp.domain->h;
  const double tilt = lmp.domain->triclinic;
  const double cell[3][3] = {
      {h[0], 0, 0}, {tilt * h[5], h[1], 0}, {tilt * h[4], tilt * h[3], h[2]}};
  std::copy(&cell[0][0], &cell[0][0] + 9, &system.cell[0][0]);
  system.positions = system.sites ? atom.x[0] : nullptr;
  system.elements = elements.data();
  system.pairs = pairs.data();
  system.pair_count = pairs.size();
}

double Topology::bytes() const {
  return pairs.capacity() * sizeof(pybop_pair) + representatives.capacity() * 5 * sizeof(int);
}

}  // namespace pair_bop
