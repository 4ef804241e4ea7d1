#include "formats/load.hpp"
#include "io/range_source.hpp"

namespace mrivox {

Image from_source(std::shared_ptr<const RangeSource> source, const LoadOptions& options) {
  return detail::load_from(detail::range_location(std::move(source))->open(), options).image;
}

}  // namespace mrivox
