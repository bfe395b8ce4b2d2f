// Finds accesses that are out of bounds, or that race, whichever order the threads happen to take.
//
// Only a barrier orders memory: a shuffle or a vote does not. So two threads may touch one word,
// unless both only read it, only if they are of one block and a barrier lies between.
#pragma once
#include <cstdint>
#include <vector>

class Races {
public:
    void start_launch() { regions.clear(), epoch = 0; }

    // The first region must be the shared memory.
    void allow(uintptr_t start, uintptr_t bytes) {
        regions.push_back({start, bytes, std::vector<History>((bytes + 7) / 8)});
    }

    void start_block() {
        first_epoch = ++epoch;
        regions[0].words.assign(regions[0].words.size(), History{});
    }

    void pass_barrier() { ++epoch; }

    // What is wrong with an access, or null.
    const char* check(uintptr_t address, uintptr_t bytes, unsigned thread, bool writes) {
        for (Region& region : regions) {
            const uintptr_t offset = address - region.start;
            if (offset >= region.bytes || bytes > region.bytes - offset) continue;
            if (address % 8) return "a misaligned access";
            for (uintptr_t word = offset / 8; word * 8 < offset + bytes; ++word)
                if (!note(region.words[word], thread, writes) && enabled) return "a data race";
            return nullptr;
        }
        return "an access out of bounds";
    }

    bool enabled = true;

private:
    static constexpr unsigned SEVERAL = ~0u;

    struct Access {
        unsigned epoch = 0, thread = 0;  // epoch 0 is never
    };
    struct History {
        Access write, read;
    };
    struct Region {
        uintptr_t start, bytes;
        std::vector<History> words;
    };

    bool unordered(Access earlier, unsigned thread) const {
        const bool of_another_block = earlier.epoch && earlier.epoch < first_epoch;
        return of_another_block || (earlier.epoch == epoch && earlier.thread != thread);
    }

    bool note(History& history, unsigned thread, bool writes) const {
        if (unordered(history.write, thread)) return false;
        const bool read_by_others = unordered(history.read, thread);
        if (writes) {
            history.write = {epoch, thread};
            return !read_by_others;
        }
        history.read = read_by_others ? Access{history.read.epoch, SEVERAL} : Access{epoch, thread};
        return true;
    }

    std::vector<Region> regions;
    unsigned epoch = 0, first_epoch = 0;  // an epoch ends at each barrier and with each block
};
