// What a kernel may ask of the scheduler.
#pragma once

namespace simt {

using Word = unsigned long long;

struct Index {
    unsigned x, y;
};

enum Meeting { ANY, MATCH, SHUFFLE };

Index thread_index();
Index block_index();
Index grid_size();

void barrier(int line);

// Wait for every lane of `mask` to come to the same line with the same mask.
Word meet(Meeting meeting, int line, unsigned mask, Word value, unsigned source);

}  // namespace simt
