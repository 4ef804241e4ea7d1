#include "formats/declared_size.hpp"

#include <algorithm>
#include <cmath>

#include "formats/layouts.hpp"
#include "formats/nifti.hpp"
#include "io/memory_source.hpp"

namespace mrivox::detail {
namespace {

// Sums are in floating point, since a damaged header can overflow any integer.

double nifti_size(const Probe& probe) {
  const HeaderKind kind = require_header(probe);
  const Record record(kind.version == 2 ? nifti2_layout() : nifti1_layout(), kind.order,
                      probe.start);
  FileInfo info;
  const Image image = read_array_fields(probe, record, info);
  // 128-bit floats take twice the room of the type that they are read as.
  const int voxel_bytes = item_size(image.dtype());
  const bool may_be_wide = channel_type(image.dtype()) == DataType::float64;
  const std::size_t header = record.bytes().size();
  const double stated = record.real("vox_offset");
  double first_voxel = std::max(static_cast<double>(header + 4), stated);
  if (!(stated > static_cast<double>(header)) && probe.start.size() > header &&
      probe.start[header] != 0) {
    first_voxel += max_extension_bytes;  // There are extensions, and no offset that ends them.
  }
  return first_voxel + static_cast<double>(image.size()) * voxel_bytes * (may_be_wide ? 2 : 1);
}

double mgh_size(const Probe& probe) {
  const Record record(mgh_layout(), ByteOrder::big, probe.start);
  double bytes = sizeof(float);  // The widest of its types.
  for (int axis = 0; axis < 4; ++axis) bytes *= static_cast<double>(record.integer("dims", axis));
  // Nothing declares the tags that follow the voxels.
  return static_cast<double>(mgh_layout().size + max_extension_bytes) + std::max(bytes, 0.0);
}

}  // namespace

std::uint64_t declared_size(std::string_view start) {
  const Probe probe(open_memory(start, "<bytes>"));
  for (const Format& format : formats()) {
    if (format.data_files != nullptr && !sniff_header(probe.start) && format.recognises(probe)) {
      fail(probe.name(), "it is ", format.name, ", which must be unpacked before it is loaded");
    }
  }
  const double size = sniff_header(probe.start)               ? nifti_size(probe)
                      : format_named("mgh").recognises(probe) ? mgh_size(probe)
                                                              : 0;
  return static_cast<std::uint64_t>(std::min(size, 0x1p62));
}

}  // namespace mrivox::detail
