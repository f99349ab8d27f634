// A placeholder for a case without sources. Every real build replaces these definitions by the code
// that gpueuler/backends/translation.py generates from the case's formulas.

#pragma once

#include "terms/formula.cuh"

constexpr int REACTING = 0; // the number of tracers that have sources

INLINE int reacting_tracer(int) { return 0; }
INLINE void store_timed(const Parcel &, Number *) {}
INLINE void find_rates(const Parcel &, double *) {}
