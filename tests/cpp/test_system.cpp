// What must hold on every system, though each reaches it in its own way.
#include <fstream>
#include <iterator>
#include <mrivox/mrivox.hpp>

#include "check.hpp"
#include "runtime/os.hpp"
#include "runtime/text.hpp"
#include "saved_files.hpp"

using namespace mrivox;
using check::file_count;
using check::filled;
using check::holds;
namespace fs = std::filesystem;

namespace {

template <class Body>
std::error_code error_of(Body body) {
  try {
    body();
  } catch (const fs::filesystem_error& error) {
    return error.code();
  }
  return {};
}

}  // namespace

TEST(names_may_be_in_any_script) {
  // Latin, Cyrillic, Chinese, and a character that takes two units of UTF-16.
  const std::string stem =
      "t\xc3\xaate \xd0\xbc\xd0\xbe\xd0\xb7\xd0\xb3 \xe8\x84\x91 \xf0\x9f\xa7\xa0";
  const fs::path folder = check::scratch() / fs::path(u"\u00e9tude \u8111 \U0001f9e0");
  fs::create_directory(folder);
  for (const char* suffix : {".nii", ".nii.gz", ".hdr", ".mgz", ".nhdr", ".mhd"}) {
    const fs::path path = folder / fs::u8path(stem + suffix);
    save(filled(1), path);
    save(filled(2), path);
    CHECK(holds(load(path), 2));
  }
  CHECK(fs::exists(folder / fs::path(u"t\u00eate \u043c\u043e\u0437\u0433 \u8111 \U0001f9e0.img")));
  fs::resize_file(folder / fs::u8path(stem + ".nii"), 100);
  CHECK_THROWS(FormatError, stem.c_str(), load(folder / fs::u8path(stem + ".nii")));
}

TEST(bytes_that_end_a_line_or_a_text_are_kept) {
  const std::string bytes("\n\r\n\x1a\r\0\n\n", 8);
  const fs::path path = check::scratch() / "x.nii";
  save(Image::wrap(bytes.data(), {2, 2, 2}, DataType::uint8), path);
  std::ifstream file(path, std::ios::binary);
  CHECK(std::string(std::istreambuf_iterator<char>(file), {}).substr(352) == bytes);
  CHECK(std::string(reinterpret_cast<const char*>(load(path).data()), 8) == bytes);
}

TEST(errors_compare_equal_to_the_standard_ones) {
  const fs::path folder = check::scratch();
  CHECK(error_of([&] { load(folder / "x.nii"); }) == std::errc::no_such_file_or_directory);
  CHECK(error_of([&] { save(filled(1), folder / "none" / "x.nii"); }) ==
        std::errc::no_such_file_or_directory);
  save(filled(1), folder / "x.nii");
  fs::permissions(folder / "x.nii", fs::perms::owner_read);
  const std::error_code refusal = error_of([&] { save(filled(2), folder / "x.nii"); });
  fs::permissions(folder / "x.nii", fs::perms::owner_all);
  CHECK(refusal == std::errc::permission_denied);
  CHECK(holds(load(folder / "x.nii"), 1) && file_count() == 1);
}

TEST(a_file_is_replaced_while_it_is_being_read) {
  for (const char* name : {"x.nii", "x.img"}) {
    const fs::path path = check::scratch() / name;
    save(filled(1), path);
    const os::File reader(path, os::File::Mode::read);
    save(filled(2), path);
    char last = 0;
    CHECK(reader.read_at(reader.status().size - 1, &last, 1) == 1 && last == 1);
    CHECK(holds(load(path), 2));
  }
  CHECK(file_count() == 3);
}

TEST(a_file_is_replaced_while_it_is_mapped) {
  LoadOptions options;
  options.mmap = true;
  for (const char* name : {"x.nii", "x.img"}) {
    const fs::path path = check::scratch() / name;
    save(filled(1), path);
    Image mapped = load(path, options);
    *mapped.mutable_data() = std::byte{7};
    CHECK(holds(load(path), 1));
    save(mapped, path);
    CHECK(load(path).lookup(0, 0, 0) == 7);
    save(filled(2), path);
    CHECK(holds(load(path), 2) && mapped.lookup(0, 0, 0) == 7 && mapped.lookup(1, 0, 0) == 1);
  }
  CHECK(file_count() == 3);
}

TEST(voxels_are_found_beyond_four_gibibytes) {
  const fs::path path = check::scratch() / "x.nii";
  constexpr std::uint64_t volume_size = 4096, volumes = (1 << 20) + 2;
  SaveOptions options;
  options.version = 2;
  std::string start = to_bytes(Image({16, 16, 16, 2}, DataType::uint8), options).substr(0, 544);
  start.replace(48, 8, reinterpret_cast<const char*>(&volumes), 8);  // dim[4]
  os::File file(path, fs::path());
  file.write(start.data(), start.size());
  file.seek(start.size() + (volumes - 1) * volume_size);
  file.write(std::string(volume_size, '\5').data(), volume_size);
  file.close();
  CHECK(os::status(path).size == start.size() + volumes * volume_size);
  CHECK(holds(load(path).volume(-1), 5) && holds(load(path).volume(-2), 0));
  LoadOptions mapped;
  mapped.mmap = true;
  if (sizeof(void*) == 8) CHECK(holds(load(path, mapped).volume(-1), 5));
}

TEST(a_path_may_be_longer_than_260_characters) {
  // The standard library may not reach that far, so only the file's name crosses the limit.
  const fs::path folder = check::scratch() / std::string(100, 'd');
  fs::create_directory(folder);
  const fs::path path = folder / ".." / folder.filename() / (std::string(190, 'f') + ".nii");
  save(filled(1), path);
  save(filled(2), path);
  CHECK(holds(load(path), 2) && std::distance(fs::directory_iterator(folder), {}) == 1);
}

TEST(scaling_rounds_the_product_before_it_adds_the_offset) {
  // 0.1 * 30 rounds to 3. Fused with the sum, it would leave 1.7e-16.
  Image image = filled(30);
  image.set_scaling(0.1, -3);
  const Image values = image.astype(DataType::float64);
  CHECK(image.lookup(0, 0, 0) == 0 && holds(values, 0));
}

TEST(numbers_are_written_alike) {
  CHECK(detail::concat(1e-5, ' ', 0.1, ' ', 1e100, ' ', std::int64_t{1} << 40) ==
        "1e-05 0.1 1e+100 1099511627776");
}
