// Runs unmodified CUDA kernels on the CPU, one block at a time.
// A block's threads are fibers, or with REAL_THREADS, for the sanitizers, operating-system threads.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <pthread.h>
#include <string>
#include <thread>
#include <type_traits>
#include <ucontext.h>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static

struct Dimensions {
  unsigned x;
};
static thread_local Dimensions threadIdx;
static Dimensions blockIdx, gridDim;

namespace standin {
constexpr unsigned WARP_SIZE = 32, MOST_THREADS = 1024;
static unsigned threads;
static bool reversed, diverged;
static std::function<void()> kernel;
static std::vector<std::pair<char *, size_t>> shared_memory;
static double lanes[2][MOST_THREADS];
static unsigned shuffles[MOST_THREADS];

#ifdef REAL_THREADS
static pthread_barrier_t block_barrier, warp_barriers[MOST_THREADS / WARP_SIZE], gate;

static void wait_for_block() { pthread_barrier_wait(&block_barrier); }
static void wait_for_warp() { pthread_barrier_wait(&warp_barriers[threadIdx.x / WARP_SIZE]); }

static void run_block() {
  static unsigned started = 0;
  if (!started) {
    started = threads;
    pthread_barrier_init(&block_barrier, nullptr, threads);
    pthread_barrier_init(&gate, nullptr, threads + 1);
    for (auto &barrier : warp_barriers)
      pthread_barrier_init(&barrier, nullptr, WARP_SIZE);
    for (unsigned thread = 0; thread < threads; ++thread)
      std::thread([thread] {
        for (threadIdx.x = thread;; pthread_barrier_wait(&gate)) {
          pthread_barrier_wait(&gate);
          kernel();
        }
      }).detach();
  }
  if (started != threads)
    std::abort();
  pthread_barrier_wait(&gate);
  pthread_barrier_wait(&gate);
}
#else
enum Stop { AT_SHUFFLE, AT_BARRIER, FINISHED };
struct Fiber {
  void *resume[5];
  std::vector<char> stack;
  Stop stop;
};
static Fiber fibers[MOST_THREADS];
static void *scheduler[5];

// swapcontext makes a system call at every switch, so it is used only to enter a new stack.
[[gnu::noinline]] static void jump(void **to) { __builtin_longjmp(to, 1); }

[[gnu::noinline]] static void yield(Stop why) {
  fibers[threadIdx.x].stop = why;
  if (!__builtin_setjmp(fibers[threadIdx.x].resume))
    jump(scheduler);
}

[[gnu::noinline]] static void resume(unsigned thread) {
  threadIdx.x = thread;
  if (__builtin_setjmp(scheduler))
    return;
  Fiber &fiber = fibers[thread];
  if (!fiber.stack.empty())
    jump(fiber.resume);
  fiber.stack.resize(1 << 16);
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {};
  context.uc_stack.ss_sp = fiber.stack.data();
  context.uc_stack.ss_size = fiber.stack.size();
  makecontext(
      &context,
      [] {
        for (;; yield(FINISHED))
          kernel();
      },
      0);
  setcontext(&context);
}

static void wait_for_block() { yield(AT_BARRIER); }
static void wait_for_warp() { yield(AT_SHUFFLE); }

// Each warp runs all the way to a barrier before the next starts: the widest skew a GPU allows.
static void run_block() {
  const auto nth = [](unsigned n) { return reversed ? threads - 1 - n : n; };
  do {
    for (unsigned first = 0; first < threads; first += WARP_SIZE)
      do {
        for (unsigned n = first; n < first + WARP_SIZE; ++n) {
          resume(nth(n));
          diverged |= fibers[nth(n)].stop != fibers[nth(first)].stop;
        }
      } while (!diverged && fibers[nth(first)].stop == AT_SHUFFLE);
    for (unsigned n = 0; n < threads; ++n)
      diverged |= fibers[n].stop != fibers[0].stop;
  } while (!diverged && fibers[0].stop == AT_BARRIER);
  for (unsigned n = 0; diverged && n < threads; ++n)
    fibers[n].stack.clear();
}
#endif

template <class... Parameters, size_t... N>
void call(void (*function)(Parameters...), void **arguments, std::index_sequence<N...>) {
  function(*static_cast<Parameters *>(arguments[N])...);
}

// Returns false if the threads of a block did not all meet at a barrier or shuffle.
template <class... Parameters>
bool launch(void (*function)(Parameters...), unsigned blocks, unsigned block, void **arguments) {
  kernel = [=] { call(function, arguments, std::index_sequence_for<Parameters...>()); };
  threads = block, gridDim.x = blocks, diverged = false;
  for (unsigned n = 0; n < blocks && !diverged; ++n) {
    blockIdx.x = reversed ? blocks - 1 - n : n;
    for (auto [address, size] : shared_memory)
      std::memset(address, 0xff, size); // NaN
    run_block();
  }
  return !diverged;
}

// The compiler's own account of a kernel's parameters, as "mangled-type:size" words.
template <class... Parameters> const char *describe(void (*)(Parameters...)) {
  return strdup(
      (... + (typeid(Parameters).name() + (":" + std::to_string(sizeof(Parameters))) + " "))
          .c_str());
}
} // namespace standin

extern "C" void set_order(int reversed) { standin::reversed = reversed; }
extern "C" void add_shared_memory(char *address, size_t size) {
  standin::shared_memory.emplace_back(address, size);
}

inline void __syncthreads() { standin::wait_for_block(); }
inline void __threadfence() {} // blocks run one after another
inline float rsqrtf(float a) { return 1 / std::sqrt(a); }
inline double rsqrt(double a) { return 1 / std::sqrt(a); }

inline int __float_as_int(float a) {
  int bits;
  std::memcpy(&bits, &a, 4);
  return bits;
}
inline int __double2hiint(double a) {
  long long bits;
  std::memcpy(&bits, &a, 8);
  return int(bits >> 32);
}

inline double __shfl_down_sync(unsigned, double value, unsigned distance) {
  const unsigned me = threadIdx.x;
  double *slots = standin::lanes[standin::shuffles[me]++ % 2]; // so that one wait is enough
  slots[me] = value;
  standin::wait_for_warp();
  return me % standin::WARP_SIZE + distance < standin::WARP_SIZE ? slots[me + distance] : value;
}

inline unsigned atomicInc(unsigned *counter, unsigned last) {
  unsigned old = __atomic_load_n(counter, __ATOMIC_RELAXED);
  while (!__atomic_compare_exchange_n(counter, &old, old >= last ? 0 : old + 1, false,
                                      __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
  return old;
}

#define EXPORT(name)                                                                               \
  extern "C" bool launch_##name(unsigned blocks, unsigned block, void **arguments) {               \
    return standin::launch(name, blocks, block, arguments);                                        \
  }                                                                                                \
  extern "C" const char *describe_##name() { return standin::describe(name); }
