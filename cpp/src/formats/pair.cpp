#include "formats/pair.hpp"

#include "formats/nifti.hpp"
#include "io/byte_order.hpp"

namespace mrivox::detail {
namespace {

// The spelling and compression of the named half are tried first.
os::Path find_sibling(const FileName& name, std::string_view suffix) {
  FileName other_case = name;
  other_case.suffix = name.suffix == lowercase(name.suffix) ? ".X" : ".x";
  for (const std::string& gz : {name.gz, std::string(), std::string(".gz"), std::string(".GZ")}) {
    for (os::Path candidate : {name.sibling(suffix), other_case.sibling(suffix)}) {
      candidate += gz;
      if (os::status(candidate).kind == os::Status::regular) return candidate;
      // A half that a killed save moved away is not to be replaced by one of another pair.
      if (gz == name.gz && !interrupted_save_hint(candidate).empty()) return {};
    }
  }
  return {};
}

// A pair's halves may differ in compression or case. One that is left behind when its partner is
// replaced would load as half of the new image.
void remove_old_partner(Saving& saving, const os::Path& half, std::string_view own_suffix,
                        const os::Path& new_partner, std::string_view partner_suffix) {
  if (os::status(half).kind != os::Status::regular) return;
  const os::Path partner = find_sibling(FileName(half), partner_suffix);
  if (partner.empty() || partner == new_partner ||
      find_sibling(FileName(partner), own_suffix) != half)
    return;
  os::require_writable(partner);
  saving.files.remove(partner);
  saving.notes.push_back(
      concat(path_text(partner.filename()), " was half of the image replaced, and is removed"));
}

bool holds_single_nifti(const std::shared_ptr<const Bytes>& bytes) {
  try {
    return is_single_nifti(Probe(bytes, {}).start);
  } catch (const FormatError&) {
    return false;  // Voxels that merely begin as gzip does.
  }
}

}  // namespace

Probe probe_header_of(const os::Path& path) {
  auto bytes = std::make_shared<const Bytes>(path);
  // Taking a path apart costs as much as parsing a header, so most names are ruled out first.
  if (lowercase(bytes->name()).find(".img") == std::string::npos) return {std::move(bytes), path};
  const FileName name(path);
  if (!name.is(".img") || bytes->status().kind != os::Status::regular ||
      holds_single_nifti(bytes)) {
    return {std::move(bytes), path};
  }
  const os::Path header = find_sibling(name, ".hdr");
  if (!header.empty()) {
    Probe probe(std::make_shared<const Bytes>(header), header);
    probe.voxel_file = std::move(bytes);
    return probe;
  }
  Probe probe(std::move(bytes), path);
  for (const Format& format : formats()) {
    if (format.recognises(probe)) return probe;
  }
  const os::Path missing = name.sibling(".hdr") += name.gz;
  throw UnknownFormat(concat(probe.name(), ": its header ", path_text(missing.filename()),
                             " is missing", interrupted_save_hint(missing)));
}

std::shared_ptr<const Bytes> open_voxel_file(const Probe& header) {
  if (header.bytes->file() == nullptr) return nullptr;
  auto bytes = header.voxel_file;
  if (!bytes) {
    const os::Path path = find_sibling(FileName(header.path), ".img");
    if (path.empty() || path == header.path) return nullptr;
    bytes = std::make_shared<const Bytes>(path);
  }
  // A save may have replaced the pair between the opening of one half and of the other.
  if (os::status(header.path) != header.bytes->status() ||
      os::status(bytes->file()->path()) != bytes->status()) {
    fail_changed(header.name());
  }
  return bytes;
}

bool names_pair(const os::Path& path) {
  const FileName name(path);
  return name.is(".hdr") || name.is(".img");
}

os::Path mat_path(const os::Path& half) { return FileName(half).sibling(".mat"); }

SpmMat mat_beside(const os::Path& half) {
  const os::Path path = mat_path(half);
  return os::status(path).kind == os::Status::regular ? read_spm_mat(Bytes(path)) : SpmMat();
}

void write_pair(Saving& saving, std::string_view header, std::string_view rest, const Image& image,
                const Conversion& conversion) {
  const FileName name(saving.path);
  const auto half = [&](std::string_view suffix) {
    return name.is(suffix) ? saving.path : name.sibling(suffix) += name.gz;
  };
  auto output = saving.open(half(".hdr"), header, rest.size());
  output->write(rest);
  output->finish(header);
  output = saving.open(half(".img"), "", image.size() * item_size(conversion.to));
  write_voxels(*output, image, conversion, ByteOrder::little, saving.options.threads);
  output->finish("");
  remove_old_partner(saving, half(".hdr"), ".hdr", half(".img"), ".img");
  remove_old_partner(saving, half(".img"), ".img", half(".hdr"), ".hdr");
}

}  // namespace mrivox::detail
