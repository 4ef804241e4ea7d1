// Reading and writing a series one volume at a time.
#include <algorithm>
#include <cstdlib>

#include "formats/nifti.hpp"
#include "formats/pair.hpp"
#include "image/access.hpp"
#include "image/numeric.hpp"
#include "image/region.hpp"

namespace mrivox {

using namespace detail;

namespace {

// As NRRD and MetaImage may store them. Each volume is then spread over the whole file.
bool interleaves_volumes(const Image& image) {
  std::int64_t widest = 0;
  for (int axis = 0; axis < image.ndim(); ++axis) {
    const std::int64_t step = std::abs(image.strides()[axis]);
    if (image.shape()[axis] == 1) continue;
    if (axis < 3) widest = std::max(widest, step);
    if (axis >= 3 && step < widest) return true;
  }
  return false;
}

}  // namespace

struct VolumeReader::State {
  Image image;
  std::int64_t next = 0;
  std::unique_ptr<VoxelReader> reader;
};

VolumeReader::VolumeReader(Image image) : state_(std::make_unique<State>()) {
  state_->image = std::move(image);
}
VolumeReader::VolumeReader(VolumeReader&&) noexcept = default;
VolumeReader& VolumeReader::operator=(VolumeReader&&) noexcept = default;
VolumeReader::~VolumeReader() = default;

std::optional<Image> VolumeReader::next() {
  const Image& image = state_->image;
  // Held here meanwhile, so that a failure closes the file.
  auto reader = std::move(state_->reader);
  if (state_->next == image.volume_count()) return std::nullopt;
  if (is_deferred(image) && interleaves_volumes(image)) state_->image = image.copy();
  Image volume = volume_view(image, state_->next);
  const bool more = state_->next + 1 < image.volume_count();
  if (is_deferred(image)) {
    if (!reader) reader = Access::storage(image)->deferred().source->open();
    volume = read_region(volume, Conversion::none(image.dtype()), *reader, 0);
    reader->verify(more);
    if (more) state_->reader = std::move(reader);
  }
  ++state_->next;
  return volume;
}

struct Writer::State {
  State(const SaveOptions& options, const os::Path& path)
      : saving(options, path, FileName(path).gzipped()) {}

  NiftiPrefix prefix_for(std::int64_t count) const {
    const auto [nx, ny, nz] = first.grid().shape;
    return encode_nifti_prefix(first, {nx, ny, nz, count}, encoding, saving.options.version, true);
  }

  void begin(const Image& image) {
    // Later volumes are not known yet, so there is no range from which to choose a scaling.
    const DataType dtype = saving.options.dtype.value_or(image.dtype());
    const bool as_stored = dtype == image.dtype();
    encoding = {Conversion::none(dtype), as_stored ? image.scale() : 1,
                as_stored ? image.offset() : 0};
    first = image;
    first.drop_data();
  }

  Conversion conversion_for(const Image& image) const {
    const DataType dtype = encoding.conversion.to;
    if (image.dtype() == dtype && image.scale() == encoding.scale &&
        image.offset() == encoding.offset) {
      return Conversion::none(dtype);
    }
    const bool would_round = !saving.options.dtype && !is_integer(dtype) &&
                             common_type(dtype, image.value_type()) != dtype;
    if (encoding.scale != 1 || encoding.offset != 0 || would_round) {
      throw std::invalid_argument(concat("volume ", volumes,
                                         " differs from the first in type or "
                                         "scaling; give the writer a dtype that holds both"));
    }
    return encode_as(image, dtype, Scaling::none, saving.options.threads).conversion;
  }

  Saving saving;
  Image first;
  Encoding encoding;
  std::unique_ptr<Output> output;
  std::int64_t volumes = 0;
};

Writer::Writer(const std::filesystem::path& path, const SaveOptions& options)
    : state_(std::make_unique<State>(options, os::absolute(path))) {
  const bool is_nifti = options.format.empty() ? FileName(path).is(".nii")
                                               : format_named(options.format).name == "nifti";
  if (!is_nifti || names_pair(path)) {
    throw std::invalid_argument("a Writer makes single-file NIfTI: .nii or .nii.gz");
  }
}
Writer::Writer(Writer&&) noexcept = default;
Writer& Writer::operator=(Writer&&) noexcept = default;
Writer::~Writer() = default;

void Writer::write(const Image& image) {
  if (!state_) throw std::invalid_argument("the writer is closed");
  state_->saving.files.require_own_process();
  if (image.volume_count() > 1) {
    VolumeReader volumes(image);
    while (const auto volume = volumes.next()) write(*volume);
    return;
  }
  State& state = *state_;
  const int threads = state.saving.options.threads;
  // Not through load_data(), which would leave every volume of a list of files in memory.
  const Image volume = is_deferred(image) ? image.copy(threads) : image;
  volume.load_data();
  if (state.volumes == 0) state.begin(volume);
  if (!volume.grid().matches(state.first.grid())) {
    throw std::invalid_argument(
        concat("volume ", state.volumes, " is not on the grid of the first"));
  }
  const Conversion conversion = state.conversion_for(volume);
  const NiftiPrefix prefix = state.prefix_for(state.volumes + 1);

  // From here a failure leaves the file unfinished, and so closes the writer.
  std::unique_ptr<State> working = std::move(state_);
  if (state.volumes == 0) {
    state.saving.options.version = prefix.version;
    note_nifti_losses(state.first, state.saving);
    state.output = state.saving.open(state.saving.path, prefix.header, std::nullopt);
    state.output->write_extensions(prefix.extensions);
  }
  write_voxels(*state.output, volume, conversion, ByteOrder::little, threads);
  ++state.volumes;
  state_ = std::move(working);
}

Notes Writer::close() {
  const std::unique_ptr<State> state = std::move(state_);
  if (!state) throw std::invalid_argument("the writer is closed");
  if (state->volumes == 0) throw std::invalid_argument("no volume was written");
  state->output->finish(state->prefix_for(state->volumes).header);
  return state->saving.commit();
}

}  // namespace mrivox
