#include "atom_records.h"

#include <algorithm>
#include <unordered_map>

#include "atom.h"
#include "comm.h"
#include "domain.h"
#include "topology.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// An ID found farther than this (A) from where it was has been given to another atom, as
// `delete_atoms` does, or its atom has jumped. Either way the atom has no row.
constexpr double SAME_ATOM = 1.0;

// A row on its way is a parcel: these numbers, and then the row. IDs start at 1.
enum { TAG, POSITION, LABEL = POSITION + 3, HEADER };

AtomRecords::Vector displacement(const Domain &box, const double *from, const double *to) {
  AtomRecords::Vector d = {to[0] - from[0], to[1] - from[1], to[2] - from[2]};
  const auto image = nearest_image(box, d.data());
  d[0] -= image[0] * box.xprd + image[1] * box.xy + image[2] * box.xz;
  d[1] -= image[1] * box.yprd + image[2] * box.yz;
  d[2] -= image[2] * box.zprd;
  return d;
}

}  // namespace

// The rows of the present atoms, as their parcels come in.
class AtomRecords::Arrivals {
 public:
  Arrivals(LAMMPS &lmp, const double *labels, int width)
      : rows(size_t(lmp.atom->nlocal + 1) * width),
        moves(lmp.atom->nlocal),
        lmp(lmp),
        labels(labels),
        width(width),
        size(HEADER + width) {
    index_of_tag.reserve(lmp.atom->nlocal);
    for (int i = 0; i < lmp.atom->nlocal; ++i) index_of_tag[lmp.atom->tag[i]] = i;
  }

  // Keeps the parcel for another rank if this one does not own its atom.
  void take_or_forward(const double *parcel) {
    if (!take(parcel)) outgoing.insert(outgoing.end(), parcel, parcel + size);
  }

  void deliver(const pybop_host *ghosts) {
    if (ghosts && is_awaited()) send_from_ghosts(*ghosts);
    // What is left has jumped beyond the ghosts, as it can when the ranks are balanced anew.
    if (is_awaited()) send_round_all_ranks();
  }

  std::vector<double> rows;
  std::vector<Vector> moves;
  int with_rows = 0;

 private:
  bool take(const double *parcel) {
    const auto found = index_of_tag.find(tagint(parcel[TAG]));
    if (found == index_of_tag.end()) return false;
    const int i = found->second;
    index_of_tag.erase(found);
    const Vector d = displacement(*lmp.domain, parcel + POSITION, lmp.atom->x[i]);
    if (parcel[LABEL] == (labels ? labels[i] : 0) &&
        d[0] * d[0] + d[1] * d[1] + d[2] * d[2] < SAME_ATOM * SAME_ATOM) {
      std::copy_n(parcel + HEADER, width, &rows[size_t(i) * width]);
      moves[i] = d;
      ++with_rows;
    }
    return true;
  }

  // Whether some rank has a parcel to send, and some rank an atom that has got none.
  bool is_awaited() const {
    int flags[2] = {!outgoing.empty(), !index_of_tag.empty()};
    MPI_Allreduce(MPI_IN_PLACE, flags, 2, MPI_INT, MPI_MAX, lmp.world);
    return flags[0] && flags[1];
  }

  // An atom that has just left is a ghost here, and what a ghost holds is summed onto its owner.
  void send_from_ghosts(const pybop_host &host) {
    const Atom &atom = *lmp.atom;
    const int all = atom.nlocal + atom.nghost;
    std::unordered_map<tagint, size_t> place_of_tag;
    for (size_t at = 0; at < outgoing.size(); at += size) place_of_tag[outgoing[at + TAG]] = at;
    std::vector<std::pair<int, size_t>> carriers;
    for (int ghost = atom.nlocal; ghost < all && !place_of_tag.empty(); ++ghost)
      if (const auto node = place_of_tag.extract(atom.tag[ghost]))
        carriers.emplace_back(ghost, node.mapped());

    std::vector<double> incoming(size_t(atom.nlocal) * size), values;
    for (int first = 0; first < size; first += PYBOP_EXCHANGE_WIDTH) {
      const int count = std::min(PYBOP_EXCHANGE_WIDTH, size - first);
      values.assign(size_t(all) * count, 0);
      for (const auto &[ghost, at] : carriers)
        std::copy_n(&outgoing[at + first], count, &values[size_t(ghost) * count]);
      host.sum_from_ghosts(host.context, values.data(), count);
      for (size_t i = 0; i < size_t(atom.nlocal); ++i)
        std::copy_n(&values[i * count], count, &incoming[i * size + first]);
    }
    for (size_t at = 0; at < incoming.size(); at += size)
      if (incoming[at + TAG]) take(&incoming[at]);

    std::vector<double> left;
    for (const auto &[tag, at] : place_of_tag)
      left.insert(left.end(), &outgoing[at], &outgoing[at] + size);
    outgoing.swap(left);
  }

  void send_round_all_ranks() {
    const auto take_all = [](int count, char *bytes, void *context) {
      Arrivals &self = *static_cast<Arrivals *>(context);
      for (size_t k = 0; k < size_t(count); ++k)
        self.take(reinterpret_cast<const double *>(bytes) + k * self.size);
    };
    const int count = outgoing.size() / size;
    outgoing.push_back(0);  // the ring takes no null buffer
    lmp.comm->ring(count, size * sizeof(double), outgoing.data(), 0, take_all, nullptr, this, 0);
  }

  LAMMPS &lmp;
  const double *labels;
  const int width, size;
  std::unordered_map<tagint, int> index_of_tag;  // of the atoms that have got no parcel yet
  std::vector<double> outgoing;
};

double *AtomRecords::renew(const Atom &atom) {
  rows.resize(size_t(atom.nlocal + 1) * width);
  mark(atom, nullptr);
  return rows.data();
}

int AtomRecords::follow(LAMMPS &lmp, const double *labels, const pybop_host *ghosts) {
  Arrivals arrivals(lmp, labels, width);
  std::vector<double> parcel(HEADER + width);
  for (size_t k = 0; k < owners.size(); ++k) {
    parcel[TAG] = owners[k].tag;
    std::copy_n(owners[k].position.data(), 3, &parcel[POSITION]);
    parcel[LABEL] = owners[k].label;
    std::copy_n(&rows[k * width], width, &parcel[HEADER]);
    arrivals.take_or_forward(parcel.data());
  }
  if (lmp.comm->nprocs > 1) arrivals.deliver(ghosts);
  rows.swap(arrivals.rows);
  moves.swap(arrivals.moves);
  mark(*lmp.atom, labels);
  return lmp.atom->nlocal - arrivals.with_rows;
}

void AtomRecords::mark(const Atom &atom, const double *labels) {
  owners.resize(atom.nlocal);
  for (int i = 0; i < atom.nlocal; ++i)
    owners[i] = {atom.tag[i], {atom.x[i][0], atom.x[i][1], atom.x[i][2]}, labels ? labels[i] : 0};
}

bool AtomRecords::has_same_atoms(const Atom &atom) const {
  return std::equal(owners.begin(), owners.end(), atom.tag, atom.tag + atom.nlocal,
                    [](const Owner &owner, tagint tag) { return owner.tag == tag; });
}

void AtomRecords::clear() {
  owners.clear();
  rows.clear();
}

double AtomRecords::bytes() const {
  return owners.capacity() * sizeof(Owner) + rows.capacity() * sizeof(double) +
         moves.capacity() * sizeof(Vector);
}

}  // namespace pair_bop
