// The vectorised parts of the learned terms. pybop/model/_learned states the formulas.
//
// Each atom's neighbours give it radial sums and a power spectrum. Only a few linear combinations
// of those are kept, the projections. Several atoms of one element are done at once, one to a lane.
#ifndef PYBOP_DESCRIPTORS_H
#define PYBOP_DESCRIPTORS_H

#include <cstddef>
#include <cstdint>

namespace pybop {

constexpr int MAX_DEGREE = 8, MAX_CHANNELS = 12, MAX_RADIAL = 24;
constexpr int ROW_PADDING = 8;  // the rows of every matrix here are a multiple of this long

// A copy of a site, seen from an owned atom.
struct Neighbour {
  int32_t site, element;
  double vector[3];
};

struct RadialBasis {
  double cutoff, midpoint;
  int size;
};

struct DescriptorSizes {
  RadialBasis radial, angular;
  int elements, degree, channels;
  int descriptors, projections;  // both padded
};

struct DescriptorJob {
  const DescriptorSizes *sizes;
  // Of the atoms' element, in the precision of the DescriptorOps:
  const void *channel_weights;  // (elements, channels, angular.size)
  const void *projection;       // (descriptors, projections)
  const void *transposed;       // (projections, descriptors)

  const int32_t *atoms;
  int count;  // at most DescriptorOps::lanes
  const int64_t *starts;
  const Neighbour *neighbours;
  int most_neighbours;  // of any of these atoms
  void *scratch;        // aligned to a cache line
};

struct DescriptorOps {
  int lanes;
  size_t (*scratch_bytes)(const DescriptorSizes &, int most_neighbours);
  // Sets these atoms' rows of `projections`, which is (owned, projections).
  void (*project)(const DescriptorJob &, double *projections);
  // Sets their neighbours' rows of `gradients`, which is (neighbours, 3).
  void (*project_adjoint)(const DescriptorJob &, const double *by_projection, double *gradients);
  // out = row times matrix, in double precision. The matrix has `count` rows, and is stored in
  // panels of ROW_PADDING columns: (panels, count, ROW_PADDING). With `upper`, it is zero below its
  // diagonal.
  void (*multiply)(const double *row, const double *matrix, int count, int width, bool upper,
                   double *out);
};

}  // namespace pybop

#endif
