#include "level_memory.h"

#include <unordered_map>

#include "atom.h"
#include "comm.h"
#include "domain.h"
#include "topology.h"

using namespace LAMMPS_NS;

namespace pair_bop {
namespace {

// An ID found farther than this (A) from where it was has been given to another atom, as
// `delete_atoms` does, or its atom has jumped. Either way the atom starts afresh.
constexpr double SAME_ATOM = 1.0;

struct Record {
  LevelMemory::Owner owner;
  LevelMemory::Row row;
};

struct Arrivals {
  LAMMPS &lmp;
  const double *start_moments;
  std::unordered_map<int64_t, int> index_of_tag;
  std::vector<LevelMemory::Row> rows;

  // False if this rank does not own the ID.
  bool claim(const Record &record) {
    const auto found = index_of_tag.find(record.owner.tag);
    if (found == index_of_tag.end()) return false;
    if (start_moments[found->second] != record.owner.start_moment) return true;
    const double *now = lmp.atom->x[found->second], *then = record.owner.position;
    double d[3] = {now[0] - then[0], now[1] - then[1], now[2] - then[2]};
    const auto image = nearest_image(*lmp.domain, d);
    const Domain &box = *lmp.domain;
    d[0] -= image[0] * box.xprd + image[1] * box.xy + image[2] * box.xz;
    d[1] -= image[1] * box.yprd + image[2] * box.yz;
    d[2] -= image[2] * box.zprd;
    if (d[0] * d[0] + d[1] * d[1] + d[2] * d[2] < SAME_ATOM * SAME_ATOM)
      rows[found->second] = record.row;
    return true;
  }

  static void claim_all(int count, char *records, void *self) {
    for (int k = 0; k < count; ++k)
      static_cast<Arrivals *>(self)->claim(reinterpret_cast<Record *>(records)[k]);
  }
};

}  // namespace

double *LevelMemory::follow_atoms(LAMMPS &lmp, const double *start_moments) {
  const Atom &atom = *lmp.atom;
  Arrivals arrivals{lmp, start_moments, {}, std::vector<Row>(atom.nlocal)};
  arrivals.index_of_tag.reserve(atom.nlocal);
  for (int i = 0; i < atom.nlocal; ++i) arrivals.index_of_tag[atom.tag[i]] = i;

  std::vector<Record> departed;
  for (size_t k = 0; k < rows.size(); ++k)
    if (!arrivals.claim({owners[k], rows[k]})) departed.push_back({owners[k], rows[k]});
  int count = departed.size(), most;
  MPI_Allreduce(&count, &most, 1, MPI_INT, MPI_MAX, lmp.world);
  departed.resize(count + 1);  // the ring takes no null buffer
  if (most)
    lmp.comm->ring(count, sizeof(Record), departed.data(), 0, Arrivals::claim_all, nullptr,
                   &arrivals, 0);

  rows.swap(arrivals.rows);
  owners.resize(atom.nlocal);
  for (int i = 0; i < atom.nlocal; ++i)
    owners[i] = {atom.tag[i], {atom.x[i][0], atom.x[i][1], atom.x[i][2]}, start_moments[i]};
  return reinterpret_cast<double *>(rows.data());
}

void LevelMemory::clear() {
  owners.clear();
  rows.clear();
}

double LevelMemory::bytes() const { return rows.capacity() * sizeof(Record); }

}  // namespace pair_bop
