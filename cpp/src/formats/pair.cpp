#include "formats/pair.hpp"

#include "formats/nifti.hpp"
#include "io/byte_order.hpp"
#include "io/file_source.hpp"

namespace mrivox::detail {
namespace {

// The spelling and compression of the named half are tried first. Null if there is none.
std::shared_ptr<const Location> find_partner(const Location& half, std::string_view suffix) {
  const FileName name(half);
  FileName other_case = name;
  other_case.suffix = name.suffix == lowercase(name.suffix) ? ".X" : ".x";
  for (const std::string& gz : {name.gz, std::string(), std::string(".gz"), std::string(".GZ")}) {
    for (const os::Path& spelling : {name.sibling(suffix), other_case.sibling(suffix)}) {
      auto candidate = half.sibling(path_text(spelling) + gz);
      if (candidate->is_file()) return candidate;
      // A half that a killed save moved away is not to be replaced by one of another pair.
      if (gz == name.gz && !candidate->why_missing().empty()) return nullptr;
    }
  }
  return nullptr;
}

// A pair's halves may differ in compression or case. One that is left behind when its partner is
// replaced would load as half of the new image.
void remove_old_partner(Saving& saving, const os::Path& half, std::string_view own_suffix,
                        const os::Path& new_partner, std::string_view partner_suffix) {
  const auto old_half = file_location(half);
  if (!old_half->is_file()) return;
  const auto partner = find_partner(*old_half, partner_suffix);
  const std::string new_name = path_text(new_partner.filename());
  if (!partner || partner->file_name() == new_name) return;
  // Where the file system ignores case, two spellings name one file.
  if (lowercase(partner->file_name()) == lowercase(new_name) &&
      partner->status() == os::status(new_partner)) {
    return;
  }
  const auto its_partner = find_partner(*partner, own_suffix);
  if (!its_partner || its_partner->file_name() != old_half->file_name()) return;
  saving.files.remove(half.parent_path() / std::filesystem::u8path(partner->file_name()));
  saving.notes.push_back(
      concat(partner->file_name(), " was half of the image replaced, and is removed"));
}

bool holds_single_nifti(const std::shared_ptr<const ByteSource>& source) {
  try {
    return is_single_nifti(Probe(source).start);
  } catch (const FormatError&) {
    return false;  // Voxels that merely begin as gzip does.
  }
}

}  // namespace

bool has_suffix(const Location& location, std::string_view lower_suffix) {
  // Taking a name apart costs as much as parsing a header, so most names are ruled out first.
  return lowercase(location.file_name()).find(lower_suffix) != std::string::npos &&
         FileName(location).is(lower_suffix);
}

Probe probe_header_of(std::shared_ptr<const ByteSource> named) {
  const Location& location = named->location();
  if (!has_suffix(location, ".img") || named->status().kind != os::Status::regular ||
      holds_single_nifti(named)) {
    return Probe(std::move(named));
  }
  if (const auto header = find_partner(location, ".hdr")) {
    Probe probe(header->open());
    probe.voxel_file = std::move(named);
    return probe;
  }
  Probe probe(std::move(named));
  for (const Format& format : formats()) {
    if (format.recognises(probe)) return probe;
  }
  const FileName name(location);
  const std::string missing = path_text(name.sibling(".hdr")) + name.gz;
  throw UnknownFormat(concat(probe.name(), ": its header ", missing, " is missing",
                             location.sibling(missing)->why_missing()));
}

std::shared_ptr<const ByteSource> open_voxel_file(const Probe& header) {
  if (!header.source().can_reopen()) return nullptr;
  auto voxels = header.voxel_file;
  if (!voxels) {
    const auto partner = find_partner(header.location(), ".img");
    if (!partner || partner->file_name() == header.location().file_name()) return nullptr;
    voxels = partner->open();
  }
  // A save may have replaced the pair between the opening of one half and of the other.
  for (const ByteSource* half : {&header.source(), voxels.get()}) {
    if (!half->location().is_same(half->status(), half->location().status()))
      fail_changed(header.name());
  }
  return voxels;
}

bool names_pair(const os::Path& path) {
  const FileName name(path);
  return name.is(".hdr") || name.is(".img");
}

os::Path mat_path(const os::Path& half) { return FileName(half).sibling(".mat"); }

SpmMat mat_beside(const Location& half) {
  const auto mat = half.sibling(path_text(FileName(half).sibling(".mat")));
  return mat->is_file() ? read_spm_mat(*mat->open()) : SpmMat();
}

void write_pair(Saving& saving, std::string_view header, std::string_view rest, const Image& image,
                const Conversion& conversion) {
  const FileName name(saving.path);
  const auto half = [&](std::string_view suffix) {
    return name.is(suffix) ? saving.path : name.sibling(suffix) += name.gz;
  };
  auto output = saving.open(half(".hdr"), header, rest.size());
  output->write_extensions(rest);
  output->finish(header);
  output = saving.open(half(".img"), "", image.size() * item_size(conversion.to));
  write_voxels(*output, image, conversion, ByteOrder::little, saving.options.threads);
  output->finish("");
  remove_old_partner(saving, half(".hdr"), ".hdr", half(".img"), ".img");
  remove_old_partner(saving, half(".img"), ".img", half(".hdr"), ".hdr");
}

}  // namespace mrivox::detail
