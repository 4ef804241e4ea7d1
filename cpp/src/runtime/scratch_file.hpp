#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>

namespace mrivox::detail {

/// Room on disk, in the folder for temporary files, that no other user can read. Where the system
/// allows, it has no name, so not even a killed process leaves it behind.
class ScratchFile {
 public:
  ScratchFile();
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile();

  /// False if there is no such folder, or no room in it.
  bool write(std::int64_t offset, const std::byte* data, std::int64_t size);
  void read(std::int64_t offset, std::byte* data, std::int64_t size);

 private:
  void remove_folder();

  std::filesystem::path folder_;  ///< Empty if it could not be made.
  std::fstream file_;
};

}  // namespace mrivox::detail
