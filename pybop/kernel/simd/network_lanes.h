// The operations of network.h for vectors of VECTOR_BYTES. Only network.cpp includes this.

// clang-format off
#include "harmonic_lanes.h"
#include "channel_products.h"
#include "channel_lanes.h"
// clang-format on

// Adds the biases, and activates the sums in place.
template <class T>
static void activate(const T *biases, int count, T *__restrict values, T *__restrict slopes) {
  for (int k = 0; k < count; ++k) {
    const T x = values[k] + biases[k], root = 1 / std::sqrt(x * x + 4);
    const T gate = (1 + x * root) / 2;
    values[k] = x * gate;
    slopes[k] = gate + 2 * x * root * root * root;
  }
}

template <class T>
static void squash(T *__restrict values, T *__restrict slopes) {
  for (int k = 0; k < NEIGHBOUR_INPUTS; ++k) {
    const T root = 1 / std::sqrt(1 + values[k] * values[k] * T(1 / (INPUT_LIMIT * INPUT_LIMIT)));
    values[k] *= root;
    slopes[k] = root * root * root;
  }
}

template <class T>
static T dot(const T *left, const T *right, int count) {
  using Products = ChannelProducts<T>;
  typename Products::Vector sum{};
  for (int k = 0; k < count; k += CHANNELS) sum += Products::lane_products(left + k, right + k);
  return Products::sum_of_lanes(sum);
}

template <class T>
static T grade_of(const Network &network, const T *inputs, const T *last) {
  if (dot(inputs, inputs, NEIGHBOUR_INPUTS) == 0) return 0;  // a lone atom is exact
  alignas(64) T whitened[MAX_HIDDEN];
  const int hidden = network.hidden;
  ChannelProducts<T>::template apply<true>(last, network.whitening, hidden, hidden, whitened);
  const T *weights = static_cast<const T *>(network.coordination);
  const T coordination = dot(inputs, weights, NEIGHBOUR_INPUTS) + weights[NEIGHBOUR_INPUTS];
  return std::max(std::sqrt(dot(whitened, whitened, hidden)), std::abs(coordination));
}

template <class T>
static NetworkResult evaluate_network(const NetworkJob &job, double *gradients) {
  using Products = ChannelProducts<T>;
  const Network &network = *job.network;
  const int hidden = network.hidden;
  const T *biases = static_cast<const T *>(network.biases);
  const T *output = static_cast<const T *>(network.output);
  alignas(64) T inputs[NETWORK_INPUTS], input_slopes[NEIGHBOUR_INPUTS], by_input[NETWORK_INPUTS];
  alignas(64) T first[MAX_HIDDEN], first_slopes[MAX_HIDDEN], by_first[MAX_HIDDEN];
  alignas(64) T last[MAX_HIDDEN], by_last[MAX_HIDDEN];
  NetworkResult result;

  Channels<T> channels(job);
  channels.describe(job, inputs);
  const double pair_energy = inputs[0];
  squash(inputs, input_slopes);
  for (int k = 0; k < CHANNELS; ++k)
    inputs[NEIGHBOUR_INPUTS + k] = k < CHAIN_INPUTS ? T(job.chain[k]) : 0;

  Products::apply(inputs, network.first, NETWORK_INPUTS, hidden, first);
  activate(biases, hidden, first, first_slopes);
  Products::apply(first, network.second, hidden, hidden, last);
  activate(biases + hidden, hidden, last, by_last);
  result.energy = pair_energy + (dot(last, output, hidden) - network.lone_energy);
  result.grade = grade_of(network, inputs, last);

  for (int k = 0; k < hidden; ++k) by_last[k] *= output[k];
  Products::apply(by_last, network.second_back, hidden, hidden, by_first);
  for (int k = 0; k < hidden; ++k) by_first[k] *= first_slopes[k];
  Products::apply(by_first, network.first_back, hidden, NETWORK_INPUTS, by_input);
  std::copy_n(by_input + NEIGHBOUR_INPUTS, CHAIN_INPUTS, result.by_chain);
  for (int k = 0; k < NEIGHBOUR_INPUTS; ++k) by_input[k] *= input_slopes[k];
  by_input[0] += 1;
  channels.describe_adjoint(job, by_input, gradients);
  return result;
}

NetworkOps network_ops(bool single) {
  if (single) return {Channels<float>::scratch_bytes, evaluate_network<float>};
  return {Channels<double>::scratch_bytes, evaluate_network<double>};
}
