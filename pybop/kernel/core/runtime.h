// What the kernel needs of C++ and Cython cannot spell: threads, aligned memory, exceptions.
#ifndef PYBOP_RUNTIME_H
#define PYBOP_RUNTIME_H

#include <pthread.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace pybop {

// Bytes on a cache-line boundary. Growing does not keep the contents.
class Buffer {
 public:
  char *reserve(size_t bytes) {
    if (bytes + 64 > storage.size()) {
      std::vector<char>().swap(storage);
      storage.resize(bytes + bytes / 16 + 64);
    }
    return data();
  }
  char *zeros(size_t bytes) { return static_cast<char *>(std::memset(reserve(bytes), 0, bytes)); }
  char *data() { return storage.data() + (-reinterpret_cast<uintptr_t>(storage.data()) & 63); }
  const char *data() const { return const_cast<Buffer *>(this)->data(); }

 private:
  std::vector<char> storage;
};

// Paths through several faint bonds underflow, and denormal numbers are a hundred times slower.
class FlushDenormals {
#if defined(__x86_64__)
  unsigned saved = _mm_getcsr();

 public:
  FlushDenormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

// GNU OpenMP deadlocks in a child that was forked after threads ran. Such a child runs the same
// parts one after another, with the same results.
inline bool forked = false;
inline const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });

// The cores that threads may use, or 0 if unknown. Under OMP_PROC_BIND, only OpenMP still knows:
// it has narrowed the process's own mask to the first of them.
inline int processor_count() {
#ifdef _OPENMP
  return omp_get_num_procs();
#else
  return 0;
#endif
}

// Run task(context, part) for every part. Part 0 runs on the calling thread.
inline void in_parallel(int parts, void (*task)(void *, int), void *context) {
  std::atomic<bool> out_of_memory{false};
  const auto run = [&](int part) {
    [[maybe_unused]] const FlushDenormals flush;
    try {
      task(context, part);
    } catch (const std::bad_alloc &) {
      out_of_memory = true;
    }
  };
  if (parts == 1 || forked) {
    for (int part = 0; part < parts; ++part) run(part);
  } else {
#pragma omp parallel for num_threads(parts) schedule(static, 1)
    for (int part = 0; part < parts; ++part) run(part);
  }
  if (out_of_memory) throw std::bad_alloc();
}

// The status of task(context), or `out_of_memory` if an allocation fails in it.
inline int guarded(int (*task)(void *), void *context, int out_of_memory) {
  try {
    return task(context);
  } catch (const std::bad_alloc &) {
    return out_of_memory;
  }
}

}  // namespace pybop

#endif
