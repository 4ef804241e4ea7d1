#pragma once

#include "io/input.hpp"

namespace mrivox::detail {

/// If the stream has our index, a bulk read returns only once a checksum has vouched for it.
std::unique_ptr<Input> open_gzip_input(Window window, Input::Use use,
                                       std::shared_ptr<SeekPoints> points);

}  // namespace mrivox::detail
