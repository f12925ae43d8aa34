// The operations of network.h for vectors of VECTOR_BYTES. Only network.cpp includes this.

// clang-format off
#include "transpose.h"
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

// What the layers hold of a group of atoms, with a row for each.
template <class T>
struct alignas(64) Layers {
  T inputs[MAX_GROUP][NETWORK_INPUTS], input_slopes[MAX_GROUP][NEIGHBOUR_INPUTS];
  // These rows are `hidden` long.
  T first[MAX_GROUP * MAX_HIDDEN], first_slopes[MAX_GROUP * MAX_HIDDEN];
  T last[MAX_GROUP * MAX_HIDDEN], by_last[MAX_GROUP * MAX_HIDDEN];
};

template <class T>
static T grade_of(const Network &network, const T *inputs, const T *whitened) {
  using Products = ChannelProducts<T>;
  if (Products::dot(inputs, inputs, NEIGHBOUR_INPUTS) == 0) return 0;  // a lone atom is exact
  const T *weights = static_cast<const T *>(network.coordination);
  const T coordination = Products::dot(inputs, weights, NEIGHBOUR_INPUTS);
  const T leverage = std::sqrt(Products::dot(whitened, whitened, network.hidden));
  return std::max(leverage, std::abs(coordination + weights[NEIGHBOUR_INPUTS]));
}

// Sets the energies and the grades, and replaces the inputs by the derivatives by them.
template <class T>
static void run_layers(const Network &network, NetworkAtom *atoms, int count, Layers<T> &layers) {
  using Products = ChannelProducts<T>;
  const int hidden = network.hidden;
  const T *biases = static_cast<const T *>(network.biases);
  const T *output = static_cast<const T *>(network.output);
  T *const inputs = layers.inputs[0], *const first = layers.first, *const last = layers.last;

  for (int k = 0; k < count; ++k) {
    atoms[k].energy = layers.inputs[k][0];  // of the pairs
    squash(layers.inputs[k], layers.input_slopes[k]);
  }
  Products::apply(inputs, count, network.first, NETWORK_INPUTS, hidden, first);
  for (int k = 0; k < count; ++k)
    activate(biases, hidden, first + k * hidden, layers.first_slopes + k * hidden);
  Products::apply(first, count, network.second, hidden, hidden, last);
  for (int k = 0; k < count; ++k)
    activate(biases + hidden, hidden, last + k * hidden, layers.by_last + k * hidden);

  T *const whitened = first, *const by_first = first;
  Products::apply(last, count, network.whitening, hidden, hidden, whitened, true);
  for (int k = 0; k < count; ++k) {
    atoms[k].energy += Products::dot(last + k * hidden, output, hidden) - network.lone_energy;
    atoms[k].grade = grade_of(network, layers.inputs[k], whitened + k * hidden);
    for (int n = 0; n < hidden; ++n) layers.by_last[k * hidden + n] *= output[n];
  }

  Products::apply(layers.by_last, count, network.second_back, hidden, hidden, by_first);
  for (int n = 0; n < count * hidden; ++n) by_first[n] *= layers.first_slopes[n];
  Products::apply(by_first, count, network.first_back, hidden, NETWORK_INPUTS, inputs);
  for (int k = 0; k < count; ++k) {
    for (int n = 0; n < NEIGHBOUR_INPUTS; ++n) layers.inputs[k][n] *= layers.input_slopes[k][n];
    layers.inputs[k][0] += 1;
  }
}

// The layers come first, then what each atom keeps, and last what they use in turn.
template <class T>
static size_t network_scratch_bytes(const Network &network, const NetworkAtom *atoms, int count) {
  size_t kept = 0, shared = 0;
  for (int k = 0; k < count; ++k) {
    kept += Channels<T>::kept_size(network, atoms[k]);
    shared = std::max(shared, Channels<T>::shared_size(atoms[k]));
  }
  return sizeof(Layers<T>) + (kept + shared) * sizeof(T);
}

template <class T>
static void evaluate_network(const Network &network, NetworkAtom *atoms, int count, void *scratch) {
  Layers<T> &layers = *static_cast<Layers<T> *>(scratch);
  T *kept[MAX_GROUP + 1] = {reinterpret_cast<T *>(&layers + 1)};
  for (int k = 0; k < count; ++k) kept[k + 1] = kept[k] + Channels<T>::kept_size(network, atoms[k]);

  for (int k = 0; k < count; ++k) {
    Channels<T>(network, atoms[k], kept[k], kept[count]).describe(layers.inputs[k]);
    for (int n = 0; n < CHANNELS; ++n)
      layers.inputs[k][NEIGHBOUR_INPUTS + n] = n < CHAIN_INPUTS ? T(atoms[k].chain[n]) : 0;
  }
  run_layers(network, atoms, count, layers);
  for (int k = 0; k < count; ++k) {
    std::copy_n(layers.inputs[k] + NEIGHBOUR_INPUTS, CHAIN_INPUTS, atoms[k].by_chain);
    Channels<T>(network, atoms[k], kept[k], kept[count]).describe_adjoint(layers.inputs[k]);
  }
}

NetworkOps network_ops(bool single) {
  if (single) return {network_scratch_bytes<float>, evaluate_network<float>};
  return {network_scratch_bytes<double>, evaluate_network<double>};
}
