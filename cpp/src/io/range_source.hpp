// A caller's own RangeSource as a kind of byte source.
#pragma once

#include "io/byte_source.hpp"
#include "mrivox/range_source.hpp"

namespace mrivox::detail {

std::shared_ptr<const Location> range_location(std::shared_ptr<const RangeSource> source);

}  // namespace mrivox::detail
