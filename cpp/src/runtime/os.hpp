// Every call to the operating system that the standard library does not cover.
// Failures throw std::filesystem::filesystem_error.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <system_error>
#include <utility>

namespace mrivox::os {

using Path = std::filesystem::path;

struct Status {
  enum Kind { missing, regular, directory, stream } kind = missing;
  std::uint64_t size = 0;
  std::int64_t modified_ns = 0;
  std::uint64_t file_id = 0;

  bool operator==(const Status& other) const {
    return kind == other.kind && size == other.size && modified_ns == other.modified_ns &&
           file_id == other.file_id;
  }
  bool operator!=(const Status& other) const { return !(*this == other); }
};

/// Throws if `path` is empty.
Path absolute(const Path& path);

/// Follows symbolic links.
Status status(const Path& path);

/// False if the file system at `path` may give a file another file_id while it stays as it is.
bool keeps_file_ids(const Path& path);

/// False if that cannot be found out.
bool is_link(const Path& path);

/// Whether `path` itself, and not a link that leads to it, is such as /dev/fd/3.
bool names_descriptor(const Path& path);

class File {
 public:
  enum class Mode {
    read,
    in_place,  ///< Writes to what is there, such as a pipe, a device or a descriptor.
  };

  File(Path path, Mode mode);
  /// Creates `path`, which must not exist. If `replaced` does, the new file is open to nobody whom
  /// that one shuts out.
  File(Path path, const Path& replaced);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  Status status() const;
  /// Short only at the end of the file. Several threads may call it at once.
  std::size_t read_at(std::uint64_t offset, void* data, std::size_t size) const;
  /// For pipes. 0 at the end.
  std::size_t read(void* data, std::size_t size);
  void write(const void* data, std::size_t size);
  /// Writes all that a file opened in place is to get. Nothing older remains after it.
  void write_whole(const void* data, std::size_t size);
  void seek(std::uint64_t offset);
  /// Takes the permissions, ACL, extended attributes and, where allowed, the owner of `other`, if
  /// that exists. What cannot be kept is narrowed, never widened.
  void copy_access(const Path& other);
  void sync();
  /// Unlike the destructor, reports errors, which some file systems hold back until now.
  void close();
  /// Copy-on-write. The mapping outlives this object.
  std::shared_ptr<std::byte> map(std::uint64_t size) const;

 private:
  Path path_;
  std::intptr_t handle_ = -1;
};

/// Throws if `path` leads to a file that is marked read-only, whoever asks, or that this process
/// may not write to.
void require_writable(const Path& path);

/// Takes the place of any file at `to`, in one step. Windows refuses that while the file is open or
/// mapped, though it may let the file be renamed. A `patient` call keeps trying for a second.
/// Any other then gives device_or_resource_busy at once.
std::error_code rename(const Path& from, const Path& to, bool patient = true);

/// Removes a file if it can. One that is in use may go only when its last user lets go of it.
void remove(const Path& path);

/// Aligned to 64 bytes. Large blocks use huge pages where they exist. Throws OutOfMemory.
std::shared_ptr<std::byte> allocate(std::uint64_t size, bool zeroed = false);

int usable_cpus();
/// -1 where it is not known.
int current_cpu();
/// If this thread is on `cpu`, moves it to another that it may use. It is free to move again.
void leave_cpu(int cpu);
int process_id();

}  // namespace mrivox::os
