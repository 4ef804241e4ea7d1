// NRRD and MetaImage, as C++ programs meet them.
#include <cstring>
#include <fstream>
#include <random>

#include "check.hpp"
#include "formats/load.hpp"
#include "io/file_source.hpp"

using namespace mrivox;
using namespace mrivox::detail;

namespace {

struct Traffic {
  std::uint64_t reads = 0, bytes = 0;
};

// A file under a name that leads nowhere on the disk, whose reads are counted.
class Metered final : public Location {
 public:
  Metered(std::string_view name, Traffic& traffic)
      : Location(std::string(name)), traffic_(traffic) {}

  std::string file_name() const override { return name(); }
  std::shared_ptr<const Location> sibling(std::string_view file_name) const override {
    return std::make_shared<Metered>(file_name, traffic_);
  }
  std::shared_ptr<const Location> child(std::string_view file_name) const override {
    return sibling(concat(name(), '/', file_name));
  }
  os::Status status() const override { return file()->status(); }
  std::shared_ptr<ByteSource> open_unread() const override {
    return std::make_shared<Source>(*this);
  }

 private:
  struct Source final : ByteSource {
    explicit Source(const Metered& place)
        : ByteSource(place.shared_from_this(), place.status()),
          file(place.file()->open_unread()),
          traffic(place.traffic_) {}
    std::size_t fetch(std::uint64_t offset, void* data, std::size_t size) const override {
      ++traffic.reads;
      traffic.bytes += size;
      return file->read_at(offset, data, size);
    }
    bool has_changed() const override { return false; }

    std::shared_ptr<const ByteSource> file;
    Traffic& traffic;
  };
  std::shared_ptr<const Location> file() const { return file_location(check::scratch() / name()); }

  Traffic& traffic_;
};

Image random_bytes(const Shape& shape) {
  Image image(shape, DataType::uint8);
  std::mt19937 random(1);
  for (std::int64_t i = 0; i < image.size(); ++i) image.mutable_data()[i] = std::byte(random());
  image.set_affine(Affine::scaling({-1.5, 2, 3}, {4, 5, 6}));
  return image;
}

}  // namespace

TEST(a_text_header_takes_a_few_small_reads_of_any_source) {
  Image image = random_bytes({64, 64, 32, 2});
  Meta meta;
  for (int key = 0; key < 400; ++key) meta[concat("key", key)] = std::string(40, 'x');
  image.set_meta(meta);
  for (const char* name : {"a.nrrd", "b.nhdr", "c.mha", "d.mhd"}) {
    for (const int level : {0, 1}) {
      SaveOptions options;
      options.compression = level;
      save(image, check::scratch() / name, options);
      Traffic traffic;
      const Image loaded = load_from(std::make_shared<Metered>(name, traffic)->open(), {}).image;
      CHECK(!loaded.loaded() && traffic.reads <= 8 && traffic.bytes < 50000);
      CHECK(loaded.meta() == image.meta() && loaded.affine() == image.affine());
      loaded.load_data(1);
      CHECK(std::memcmp(loaded.data(), image.data(), image.size()) == 0);
    }
  }
}

TEST(a_save_makes_slicer_s_keys_true_of_the_voxels) {
  Image image({6, 5, 4}, DataType::uint8);
  image.set_affine(Affine());
  image.set(1, 2, 3, 0, 7);
  image.set_meta({{"Segment0_Extent", "1 1 2 2 3 3"},
                  {"Segment0_LabelValue", "7"},
                  {"DWMRI_gradient_0000", "1 0 0"},
                  {"DWMRI_gradient_0001", "0 1 0"}});
  SaveOptions options;
  options.format = "nrrd";
  Notes notes;
  const Image again = from_bytes(to_bytes(image.reorient("LSA"), options, false, &notes));
  CHECK(again.meta() == Meta{{"Segment0_Extent", "4 4 3 3 2 2"}, {"Segment0_LabelValue", "7"}});
  CHECK(notes.size() == 1 && notes[0].find("DWMRI keys describe 2") != std::string::npos);
}

TEST(a_data_file_outside_the_folder_needs_the_option) {
  std::filesystem::create_directory(check::scratch() / "in");
  std::ofstream(check::scratch() / "a.raw") << "AB";
  const auto header = check::scratch() / "in" / "a.mhd";
  std::ofstream(header) << "NDims = 1\nDimSize = 2\nElementType = MET_UCHAR\n"
                           "ElementDataFile = ../a.raw\n";
  CHECK_THROWS(FormatError, "outside the header's folder", load(header));
  LoadOptions options;
  options.allow_outside = true;
  CHECK(load(header, options).lookup(1, 0, 0) == 'B');
}
