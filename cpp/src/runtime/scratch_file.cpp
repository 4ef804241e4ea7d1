#include "runtime/scratch_file.hpp"

#include <random>

#include "runtime/text.hpp"

namespace mrivox::detail {

ScratchFile::ScratchFile() {
  std::error_code error;
  std::random_device random;
  const std::filesystem::path folder =
      std::filesystem::temp_directory_path(error) / concat("mrivox-", random(), random());
  if (error || !std::filesystem::create_directory(folder, error)) return;
  folder_ = folder;
  std::filesystem::permissions(folder_, std::filesystem::perms::owner_all, error);
  if (error || !std::filesystem::is_empty(folder_, error)) return;
  file_.rdbuf()->pubsetbuf(nullptr, 0);  // So that a write fails at once.
  file_.open(folder_ / "data", std::ios::in | std::ios::out | std::ios::trunc | std::ios::binary);
  remove_folder();
}

ScratchFile::~ScratchFile() {
  file_.close();
  remove_folder();
}

bool ScratchFile::write(std::int64_t offset, const std::byte* data, std::int64_t size) {
  return file_.seekp(offset).write(reinterpret_cast<const char*>(data), size).good();
}

void ScratchFile::read(std::int64_t offset, std::byte* data, std::int64_t size) {
  if (file_.seekg(offset).read(reinterpret_cast<char*>(data), size)) return;
  throw std::filesystem::filesystem_error("cannot read a temporary file", folder_.parent_path(),
                                          std::make_error_code(std::errc::io_error));
}

void ScratchFile::remove_folder() {
  std::error_code still_open;
  if (!folder_.empty()) std::filesystem::remove_all(folder_, still_open);
}

}  // namespace mrivox::detail
