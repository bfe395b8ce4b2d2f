// Runs a grid one block at a time, with a fiber for each thread and no lockstep at all.
//
// The next thread to run is always drawn at random, and one warp of each block lags behind. A
// thread gives way at barriers, at warp intrinsics, and by chance before any memory access: the
// kernels are compiled with -fsanitize=thread, and the hooks which that calls end this file.
#include "simt.h"

#include <setjmp.h>
#include <ucontext.h>

#include <cstdio>
#include <cstring>

#include "races.h"

constexpr unsigned MOST_THREADS = 1024, STACK_BYTES = 32 << 10, SHARED_BYTES = 228 << 10;
constexpr int GARBAGE = 0x41;

alignas(16) char shared_row[SHARED_BYTES];  // the kernels' `extern __shared__` array

namespace simt {
namespace {

struct Thread {
    jmp_buf start, resume;
    Meeting meeting;
    int line;
    unsigned mask, source;
    Word value, result;
};

struct Launch {
    void (*kernel)(const Word*);
    const Word* arguments;
    Index grid, block;
    unsigned threads;
} launch;

Thread threads[MOST_THREADS];
alignas(16) char stacks[MOST_THREADS][STACK_BYTES + 320];  // staggered, to spread them in the cache
unsigned fibers, current, finished, at_barrier, lanes_waiting[MOST_THREADS / 32];
unsigned ready[MOST_THREADS], ready_count, slow_warp;
int barrier_line;
jmp_buf host;
Races races;
Word random_state;
char failure[200];

unsigned random_below(unsigned bound) {
    random_state = random_state * 6364136223846793005ull + 1442695040888963407ull;
    return (random_state >> 32) * bound >> 32;
}

[[noreturn]] void fail(const char* what) {
    snprintf(failure, sizeof failure, "%s, in thread %u of block (%u, %u)", what, current,
             launch.block.x, launch.block.y);
    _longjmp(host, 1);
}

void wake(unsigned thread) { ready[ready_count++] = thread; }

[[noreturn]] void run_another() {
    if (!ready_count) {
        if (finished < launch.threads) fail("a deadlock");
        _longjmp(host, 1);
    }
    unsigned drawn = random_below(ready_count);
    for (int tries = 0; tries < 4 && ready[drawn] / 32 == slow_warp; ++tries)
        drawn = random_below(ready_count);
    current = ready[drawn];
    ready[drawn] = ready[--ready_count];
    _longjmp(threads[current].resume, 1);
}

void sleep_until_woken() {
    if (!_setjmp(threads[current].resume)) run_another();
}

void fiber() {
    if (!_setjmp(threads[fibers].start)) _longjmp(host, 1);
    launch.kernel(launch.arguments);
    ++finished;
    run_another();
}

// ucontext only gives a fiber its stack, since each of its switches costs a system call.
void add_fiber() {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[fibers], 0, STACK_BYTES};
    makecontext(&context, fiber, 0);
    if (!_setjmp(host)) setcontext(&context);
    ++fibers;
}

void run_block(unsigned shared_bytes) {
    memset(shared_row, GARBAGE, shared_bytes);
    memset(lanes_waiting, 0, sizeof lanes_waiting);
    finished = at_barrier = ready_count = 0;
    slow_warp = random_below(launch.threads / 32);
    races.start_block();
    for (unsigned thread = 0; thread < launch.threads; ++thread) {
        memcpy(threads[thread].resume, threads[thread].start, sizeof(jmp_buf));
        wake(thread);
    }
    if (!_setjmp(host)) run_another();
}

Word outcome(const Thread* warp, const Thread& lane) {
    if (lane.meeting == SHUFFLE) {
        if (!(lane.mask >> lane.source & 1)) fail("a shuffle from a lane outside the mask");
        return warp[lane.source].value;
    }
    const Word wanted = lane.meeting == MATCH ? lane.value : 1;
    unsigned lanes = 0;
    for (unsigned other = 0; other < 32; ++other)
        lanes |= unsigned(warp[other].value == wanted) << other;
    return lanes & lane.mask;
}

void conclude(unsigned first, const Thread& last) {
    Thread* warp = threads + first;
    const Word vote = last.meeting == ANY ? outcome(warp, last) : 0;
    for (unsigned lane = 0; lane < 32; ++lane) {
        if (!(last.mask >> lane & 1)) continue;
        if (warp[lane].mask != last.mask || warp[lane].line != last.line)
            fail("lanes that disagree on the mask or the intrinsic");
        warp[lane].result = last.meeting == ANY ? vote : outcome(warp, warp[lane]);
        wake(first + lane);
    }
}

void touch(void* pointer, uintptr_t bytes, bool writes) {
    const uintptr_t address = uintptr_t(pointer);
    if (address - uintptr_t(stacks[current]) < STACK_BYTES) return;
    if (random_below(4) == 0) {
        wake(current);
        sleep_until_woken();
    }
    if (const char* fault = races.check(address, bytes, current, writes)) fail(fault);
}

}  // namespace

Index thread_index() { return {current, 0}; }
Index block_index() { return launch.block; }
Index grid_size() { return launch.grid; }

void barrier(int line) {
    if (at_barrier++ && line != barrier_line) fail("threads at different barriers");
    barrier_line = line;
    if (at_barrier == launch.threads) {
        at_barrier = 0;
        races.pass_barrier();
        for (unsigned thread = 0; thread < launch.threads; ++thread) wake(thread);
    }
    sleep_until_woken();
}

Word meet(Meeting meeting, int line, unsigned mask, Word value, unsigned source) {
    const unsigned lane = current % 32;
    if (!(mask >> lane & 1)) fail("a lane outside its own mask");
    Thread& self = threads[current];
    self.meeting = meeting, self.line = line, self.mask = mask;
    self.value = value, self.source = source;
    unsigned& waiting = lanes_waiting[current / 32];
    waiting |= 1u << lane;
    if ((waiting & mask) == mask) {
        waiting &= ~mask;
        conclude(current - lane, self);
    }
    sleep_until_woken();
    return self.result;
}

// `arrays` holds an address and a size for each. Returns what went wrong, or an empty string.
extern "C" const char* run_grid(void (*kernel)(const Word*), const Word* arguments,
                                const Word* arrays, unsigned array_count, unsigned grid_x,
                                unsigned grid_y, unsigned block_threads, unsigned shared_bytes,
                                unsigned seed, unsigned find_races) {
    while (fibers < block_threads) add_fiber();
    launch = {kernel, arguments, {grid_x, grid_y}, {}, block_threads};
    random_state = seed, failure[0] = 0;
    races.enabled = find_races;
    races.start_launch();
    races.allow(uintptr_t(shared_row), shared_bytes);
    for (unsigned i = 0; i < array_count; ++i) races.allow(arrays[2 * i], arrays[2 * i + 1]);

    std::vector<Index> blocks;
    for (unsigned i = 0; i < grid_x * grid_y; ++i) blocks.push_back({i % grid_x, i / grid_x});
    while (!blocks.empty() && !failure[0]) {
        std::swap(blocks[random_below(blocks.size())], blocks.back());
        launch.block = blocks.back();
        blocks.pop_back();
        run_block(shared_bytes);
    }
    return failure;
}

extern "C" {
void __tsan_init() {}
void __tsan_read4(void* at) { touch(at, 4, false); }
void __tsan_read8(void* at) { touch(at, 8, false); }
void __tsan_read16(void* at) { touch(at, 16, false); }
void __tsan_read_range(void* at, uintptr_t bytes) { touch(at, bytes, false); }
void __tsan_write4(void* at) { touch(at, 4, true); }
void __tsan_write8(void* at) { touch(at, 8, true); }
void __tsan_write16(void* at) { touch(at, 16, true); }
void __tsan_write_range(void* at, uintptr_t bytes) { touch(at, bytes, true); }
}

}  // namespace simt
