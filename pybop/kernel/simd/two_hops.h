// Finding the atoms within two hops of a source, and the edges between them.

// The numbers of the members at the far ends of one run of edges. Outsiders get negative ones.
struct Run {
#if VECTOR_BYTES > 16
  __m256i numbers;

  INLINED Run(const int32_t *stamps, const int32_t *nodes, int32_t first_stamp) {
    const auto at = [&](int k) INLINED_LAMBDA { return _mm256_set1_epi32(stamps[nodes[k]]); };
    const auto two = [&](int k)
                         INLINED_LAMBDA { return _mm256_blend_epi32(at(k), at(k + 1), 0xaa); };
    const auto four = [&](int k)
                          INLINED_LAMBDA { return _mm256_blend_epi32(two(k), two(k + 2), 0xcc); };
    numbers = _mm256_blend_epi32(four(0), four(4), 0xf0);
    numbers = _mm256_sub_epi32(numbers, _mm256_set1_epi32(first_stamp));
  }

  INLINED uint64_t bits_below(int32_t limit) const {
    const __m256i below = _mm256_cmpgt_epi32(_mm256_set1_epi32(limit), numbers);
    return unsigned(_mm256_movemask_ps(_mm256_castsi256_ps(below)));
  }

  INLINED void store(int32_t *out) const {
    _mm256_storeu_si256(reinterpret_cast<__m256i *>(out), numbers);
  }
#else
  int32_t numbers[EDGE_RUN];

  INLINED Run(const int32_t *stamps, const int32_t *nodes, int32_t first_stamp) {
    UNROLLED for (int k = 0; k < EDGE_RUN; ++k) numbers[k] = stamps[nodes[k]] - first_stamp;
  }

  INLINED uint64_t bits_below(int32_t limit) const {
    uint64_t bits = 0;
    UNROLLED for (int k = EDGE_RUN - 1; k >= 0; --k) bits = 2 * bits + (numbers[k] < limit);
    return bits;
  }

  INLINED void store(int32_t *out) const { std::copy_n(numbers, EDGE_RUN, out); }
#endif
};

// Stamps the members, and gives each its node.
static INLINED void admit_members(const PaddedGraph &graph, int source, TwoHops &out) {
  const int32_t first_stamp = graph.first_stamp;
  int32_t *const stamps = graph.stamps;
  Member *const members = out.members;
  int count = 1, inner = 1;
  stamps[members[0].node = source] = first_stamp;
  stamps[graph.nowhere] = first_stamp;  // so that it is not taken for a new member
  for (int k = 0; k < inner; ++k) {
    const int first = graph.starts[members[k].node],
              edges = graph.starts[members[k].node + 1] - first;
    const int32_t *row = graph.others + first;
    uint64_t outside = 0;
    for (int run = 0; run < edges; run += EDGE_RUN)
      outside |= Run(stamps, row + run, first_stamp).bits_below(0) << run;
    for (; outside; outside &= outside - 1, ++count)
      stamps[members[count].node = row[__builtin_ctzll(outside)]] = first_stamp + count;
    if (k == 0) inner = count;
  }
  stamps[graph.nowhere] = -1;
  out.inner = inner, out.count = count;
}

static void link_two_hops(PaddedGraph &graph, int source, int32_t *others, TwoHops &out) {
  admit_members(graph, source, out);
  const PaddedGraph own = graph;  // which no store below can be taken to change
  const int inner = out.inner, count = out.count;
  const double level = own.levels[source];
  Member *member = out.members;
  for (int k = 0; k < count; ++k, ++member) {
    const int node = member->node, first = own.starts[node], edges = own.starts[node + 1] - first;
    uint64_t all = 0, to_inner = 0, earlier = 0;
    for (int start = 0; start < edges; start += EDGE_RUN) {
      const Run run(own.stamps, own.others + first + start, own.first_stamp);
      run.store(others + start);
      all |= (run.bits_below(0) ^ 0xff) << start;
      to_inner |= run.bits_below(inner) << start;
      earlier |= run.bits_below(k) << start;
    }
    member->all = all, member->inner = all & to_inner, member->earlier = all & earlier;
    member->others = others, member->bonds = member->targets = own.bonds + first;
    member->level = own.levels[node] - level;
    others += edges;
  }
  graph.first_stamp += count;
}
