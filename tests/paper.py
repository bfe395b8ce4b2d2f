"""The paper's Algorithms 1 to 4, as written and slow, and exact answers to compare with."""

import math
from collections import defaultdict

from pfdcmss import Exponential

MASK = 2**64 - 1


def splitmix(seed, index):
    z = (seed + index * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ z >> 27) * 0x94D049BB133111EB) & MASK
    return z ^ z >> 31


def column(key, seed, row, width):
    """The hash of docs/format.md."""
    key &= MASK
    key = ((key ^ key >> 32) * 0x9E3779B97F4A7C15) & MASK
    key ^= key >> 32
    return (((key * (splitmix(seed, row + 2) | 1)) & MASK) >> 32) * width >> 32


def weight_at(decay, time, at):
    if decay is None:
        return 1.0
    if isinstance(decay, Exponential):
        return 2.0 ** ((time - at) / decay.half_life)
    return ((time - decay.landmark) / (at - decay.landmark)) ** decay.beta


def exact(decay, items, times, weights=None, at=None):
    at = max(times) if at is None else at
    terms = defaultdict(list)
    for i, (item, time) in enumerate(zip(items, times, strict=True)):
        item = item.item() if hasattr(item, "item") else item
        weight = 1.0 if weights is None else float(weights[i])
        terms[item].append(weight * weight_at(decay, float(time), float(at)))
    return {item: math.fsum(values) for item, values in terms.items()}


def smallest(summary):
    return min(summary.values()) if len(summary) == 2 else 0.0


class PaperSketch:
    """A cell is a Space Saving summary: a dict of at most two counters. `g` takes t - L."""

    def __init__(self, g, depth, width, seed=0):
        self.g, self.depth, self.width, self.seed = g, depth, width, seed
        self.cells = [[{} for _ in range(width)] for _ in range(depth)]
        self.count = 0.0

    def summaries(self, item):
        return [row[column(item, self.seed, j, self.width)] for j, row in enumerate(self.cells)]

    def process(self, item, time, weight=1.0):
        x = weight * self.g(time)
        self.count += x
        for summary in self.summaries(item):
            if item in summary:
                summary[item] += x
            elif len(summary) < 2:
                summary[item] = x
            else:
                summary[item] = summary.pop(min(summary, key=summary.get)) + x

    def query(self, phi, time):
        threshold = phi * self.count / self.g(time)
        found = {}
        for summary in (summary for row in self.cells for summary in row if summary):
            item = max(summary, key=summary.get)
            if summary[item] / self.g(time) > threshold:
                estimate = self.point_estimate(item, time)
                if estimate > threshold:
                    found[item] = estimate
        return found

    def merge_sketch(self, other):
        self.count += other.count
        for ours, theirs in zip(self.cells, other.cells, strict=True):
            for j, (s1, s2) in enumerate(zip(ours, theirs, strict=True)):
                m1, m2 = smallest(s1), smallest(s2)
                combined = {item: f + s2.get(item, m2) for item, f in s1.items()}
                combined |= {item: f + m1 for item, f in s2.items() if item not in s1}
                ours[j] = dict(sorted(combined.items(), key=lambda pair: -pair[1])[:2])

    def point_estimate(self, item, time):
        return min(s.get(item, smallest(s)) for s in self.summaries(item)) / self.g(time)
