#pragma once

#include "io/output.hpp"

namespace mrivox::detail {

/// One gzip member of independent chunks, with an index. The bytes do not depend on the thread
/// count, nor on how the body is divided among calls.
std::unique_ptr<Output> open_gzip_output(Target& target, std::string_view header, int level,
                                         const OutputOptions& options);

}  // namespace mrivox::detail
