#include "sampling/kernels/points.hpp"
#include "sampling/kernels/rows.hpp"

namespace mrivox::detail {

constexpr Kernels baseline_kernels{point_table, row_table<float>, row_table<double>};

}  // namespace mrivox::detail
