#include <set>

#include "formats/encoding.hpp"
#include "formats/losses.hpp"
#include "formats/mriimage.hpp"
#include "geometry/affine.hpp"
#include "image/access.hpp"
#include "image/streaming.hpp"
#include "io/file_source.hpp"
#include "io/text_file.hpp"

namespace mrivox::detail {
namespace {

bool is_slice_name(const std::string& name) {
  return name.size() >= 5 && name.compare(0, 2, "i.") == 0 &&
         name.find_first_not_of("0123456789", 2) == std::string::npos;
}

// Throws unless the directory may be replaced.
std::set<std::string> present_slices(const os::Path& directory) {
  std::set<std::string> slices;
  if (os::status(directory).kind == os::Status::missing) return slices;
  bool empty = true, interrupted = false;
  for (const auto& entry : std::filesystem::directory_iterator(directory)) {
    const std::string name = path_text(entry.path().filename());
    empty = empty && is_leftover(name);
    interrupted = interrupted || (is_leftover(name) && name.rfind(".resolution.", 0) == 0);
    if (is_slice_name(name) && !entry.is_directory()) slices.insert(name);
  }
  // A file that merely has the name "resolution" is no reason to write into a directory.
  if (!empty && !interrupted &&
      (slices.empty() || !is_mriimage_directory(*file_location(directory)))) {
    throw OccupiedPath("The directory is neither empty nor an MRIimage", directory);
  }
  return slices;
}

MriImageText describe(const Image& image, const Encoding& encoding) {
  const Grid grid = image.grid();
  const Affine affine = affine_in_mm(image);
  MriImageText text;
  text.resolution = {grid.shape[0], grid.shape[1], grid.shape[2], image.volume_count()};
  text.vsize = affine.voxel_size();
  text.shift = {-affine[0][3], -affine[1][3], affine[2][3]};
  text.scale = encoding.scale;
  text.offset = encoding.offset;
  text.meta = image.meta();
  if (affine != text.plain_affine()) text.affine = affine;
  if (image.ndim() != (image.volume_count() == 1 ? 3 : 4)) text.shape = image.shape();
  return text;
}

}  // namespace

void write_mriimage(const Image& original, Saving& saving) {
  saving.require_path("MRIimage");
  if (saving.options.dtype.value_or(DataType::uint16) != DataType::uint16) {
    throw std::invalid_argument("an MRIimage stores uint16 only");
  }
  const Image image = original.reorient("LPS");
  const Encoding encoding =
      encode_as(image, DataType::uint16, Scaling::full, saving.options.threads);
  const MriImageText text = describe(image, encoding);
  const os::Path& directory = saving.path;
  std::set<std::string> stale = present_slices(directory);

  saving.files.ensure_directory(directory);
  saving.open(directory / "resolution").write(number_line(text.resolution));
  saving.open(directory / "vsize").write(number_line(text.vsize));
  Notes refused_meta;
  saving.open(directory / "parameters")
      .write(encode_parameters(text, saving.meta_is_kept ? refused_meta : saving.notes));
  if (os::status(directory / "cooroffset.dat").kind != os::Status::missing) {
    saving.open(directory / "cooroffset.dat").write(number_line(text.shift));
  }
  for_each_batch(image, saving.options.threads, [&](const Image& batch, std::int64_t first) {
    const std::int64_t count = batch.volume_count();
    for (std::int64_t index = 0; index < count * image.grid().shape[2]; ++index) {
      const Image volume = batch.volume(index % count);
      const std::int64_t z = index / count;
      const std::string name = slice_name(z * image.volume_count() + first + index % count + 1);
      const auto output = Output::open(saving.open(directory / name), "", {});
      write_voxels(*output, volume.ndim() < 3 ? volume : volume.slice(2, z), encoding.conversion,
                   ByteOrder::little, saving.options.threads);
      stale.erase(name);
    }
  });
  for (const std::string& name : stale) saving.files.remove(directory / name);

  if (!same_positions(affine_in_mm(image), text.plain_affine(), image.grid().shape)) {
    saving.notes.emplace_back(
        "the affine is oblique, so it is in the key mrivoxAffine, which other "
        "readers ignore");
  }
  note_assumed_orientation(image, saving);
  Keeps keeps;
  keeps.all_meta = true;
  note_losses(image, "MRIimage", keeps, saving);
}

}  // namespace mrivox::detail
