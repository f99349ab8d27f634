// The compile-time options of one build of a kernel file. gpueuler/backends/source.py defines
// VARIANT for each build. The default below lets an editor or a compiler read a file by itself.

#pragma once

#ifndef VARIANT
#define VARIANT 0
#endif

// The bits of VARIANT. A `Variant` argument supplies those that the back end does not: the
// back end knows of the metric and the precision.
enum VariantBit {
  WITH_FORCE = 1,
  WITH_CUT_CELLS = 2,
  WITH_METRIC = 4,
  WITH_FLOAT32 = 8,
  WITH_FOURTH_ORDER = 16
};

#define IS_FOURTH_ORDER ((VARIANT & 16) != 0)

// Whether fields are stored as floats, and whether the arithmetic is in floats too. A file that
// always computes in doubles defines SINGLE_REALS as 0 before its includes.
#define SINGLE_NUMBERS ((VARIANT & 8) != 0)
#ifndef SINGLE_REALS
#define SINGLE_REALS SINGLE_NUMBERS
#endif
