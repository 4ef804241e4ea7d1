#ifndef _WIN32

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sched.h>
#include <sys/vfs.h>
#elif defined(__APPLE__)
#include <sys/mount.h>
#endif

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>
#include <thread>

#include "runtime/os_heap.hpp"
#include "runtime/os_posix.hpp"

namespace mrivox::os {
namespace {

static_assert(sizeof(off_t) == 8, "compile with -D_FILE_OFFSET_BITS=64");

// macOS refuses a single transfer of 2 GiB or more.
constexpr std::size_t max_transfer = std::size_t{1} << 30;
constexpr std::size_t huge_page = std::size_t{2} << 20;

// -1 unless the path is that of a descriptor of this process.
int descriptor_at(const Path& path) {
  const std::string name = path.filename().native();
  if (name.empty() || name.size() > 9 ||
      name.find_first_not_of("0123456789") != std::string::npos) {
    return -1;
  }
  std::error_code unreadable;
  const Path folder = std::filesystem::canonical(path.parent_path(), unreadable);
  if (unreadable) return -1;
  for (const char* own : {"/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"}) {
    if (folder == std::filesystem::canonical(own, unreadable)) return std::stoi(name);
  }
  return -1;
}

Status to_status(const struct stat& info) {
#ifdef __APPLE__
  const timespec& modified = info.st_mtimespec;
#else
  const timespec& modified = info.st_mtim;
#endif
  Status status;
  status.kind = S_ISREG(info.st_mode)   ? Status::regular
                : S_ISDIR(info.st_mode) ? Status::directory
                                        : Status::stream;
  status.size = info.st_size;
  status.modified_ns = static_cast<std::int64_t>(
      static_cast<std::uint64_t>(modified.tv_sec) * 1000000000U + modified.tv_nsec);
  status.file_id = info.st_ino;
  return status;
}

#ifdef __linux__
// A container's CPU quota does not show in the affinity mask.
int cgroup_cpus() {
  long long quota = 0;
  long long period = 0;
  if (!(std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period)) {
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_quota_us") >> quota;
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return std::numeric_limits<int>::max();
  return static_cast<int>((quota + period - 1) / period);
}
#endif

}  // namespace

Path absolute(const Path& path) { return std::filesystem::absolute(path); }

Status status(const Path& path) {
  struct stat info{};
  if (::stat(path.c_str(), &info) == 0) return to_status(info);
  if (errno == ENOENT || errno == ENOTDIR) return {};
  fail("cannot examine", path);
}

bool keeps_file_ids([[maybe_unused]] const Path& path) {
#ifdef __linux__
  // These may make a number up whenever the kernel meets a file anew.
  constexpr std::uint32_t fuse = 0x65735546, fat = 0x4d44, exfat = 0x2011bab0, cifs = 0xff534d42,
                          smb2 = 0xfe534d42, vboxsf = 0x786f4256;
  struct statfs info{};
  if (::statfs(path.c_str(), &info) != 0) return true;
  for (const std::uint32_t type : {fuse, fat, exfat, cifs, smb2, vboxsf}) {
    if (static_cast<std::uint32_t>(info.f_type) == type) return false;
  }
#elif defined(__APPLE__)
  struct statfs info{};
  if (::statfs(path.c_str(), &info) != 0) return true;
  for (const char* type : {"fuse", "msdos", "exfat", "smbfs"}) {
    if (std::string(info.f_fstypename).find(type) != std::string::npos) return false;
  }
#endif
  return true;
}

bool is_link(const Path& path) {
  std::error_code unreadable;
  return std::filesystem::is_symlink(path, unreadable);
}

bool names_descriptor(const Path& path) { return descriptor_at(path) >= 0; }

File::File(Path path, Mode mode) : path_(std::move(path)) {
  // Opening a descriptor anew would lose its position and its append mode, and fails for a socket.
  const int descriptor = mode == Mode::in_place ? descriptor_at(path_) : -1;
  const int flags = (mode == Mode::read ? O_RDONLY : O_WRONLY) | O_CLOEXEC;
  handle_ = retry(
      [&] {
        return descriptor >= 0 ? ::fcntl(descriptor, F_DUPFD_CLOEXEC, 0)
                               : ::open(path_.c_str(), flags);
      },
      "cannot open", path_);
}

File::~File() {
  if (handle_ >= 0) ::close(handle_);
}

Status File::status() const {
  struct stat info{};
  retry([&] { return ::fstat(handle_, &info); }, "cannot examine", path_);
  return to_status(info);
}

std::size_t File::read_at(std::uint64_t offset, void* data, std::size_t size) const {
  std::size_t done = 0;
  while (done < size) {
    const auto count = retry(
        [&] {
          return ::pread(handle_, static_cast<char*>(data) + done,
                         std::min(size - done, max_transfer), static_cast<off_t>(offset + done));
        },
        "cannot read", path_);
    if (count == 0) break;
    done += count;
  }
  return done;
}

std::size_t File::read(void* data, std::size_t size) {
  return retry([&] { return ::read(handle_, data, std::min(size, max_transfer)); }, "cannot read",
               path_);
}

void File::write(const void* data, std::size_t size) {
  for (std::size_t done = 0; done < size;) {
    const auto count = ::write(handle_, static_cast<const char*>(data) + done,
                               std::min(size - done, max_transfer));
    if (count >= 0) {
      done += count;
    } else if (errno == EAGAIN) {  // A descriptor that its owner has made non-blocking.
      pollfd room{static_cast<int>(handle_), POLLOUT, 0};
      retry([&] { return ::poll(&room, 1, -1); }, "cannot write", path_);
    } else if (errno != EINTR) {
      fail("cannot write", path_);
    }
  }
}

void File::write_whole(const void* data, std::size_t size) {
  const int flags = ::fcntl(handle_, F_GETFL);
  if (status().kind != Status::regular || (flags & O_APPEND) != 0) return write(data, size);
  const off_t start = retry([&] { return ::lseek(handle_, 0, SEEK_CUR); }, "cannot seek", path_);
  write(data, size);
  const off_t end = start + static_cast<off_t>(size);
  if (status().size > static_cast<std::uint64_t>(end)) {
    retry([&] { return ::ftruncate(handle_, end); }, "cannot write", path_);
  }
  // Output goes on after the image, but a temporary file is there to be read back.
  if ((flags & O_ACCMODE) == O_RDWR && descriptor_at(path_) > STDERR_FILENO) seek(start);
}

void File::seek(std::uint64_t offset) {
  retry([&] { return ::lseek(handle_, static_cast<off_t>(offset), SEEK_SET); }, "cannot seek",
        path_);
}

void File::sync() {
#ifdef F_BARRIERFSYNC
  // On macOS, fsync lets the drive reorder the data and the rename that follows; this does not.
  if (::fcntl(handle_, F_BARRIERFSYNC) == 0) return;
#endif
  if (::fsync(handle_) != 0 && errno != EINVAL && !unsupported()) fail("cannot write", path_);
}

void File::close() {
  if (::close(std::exchange(handle_, -1)) != 0 && errno != EINTR) fail("cannot close", path_);
}

std::shared_ptr<std::byte> File::map(std::uint64_t size) const {
  // Without NORESERVE, a private writable mapping of a file larger than memory is refused.
#ifdef MAP_NORESERVE
  constexpr int flags = MAP_PRIVATE | MAP_NORESERVE;
#else
  constexpr int flags = MAP_PRIVATE;
#endif
  void* start = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, flags, handle_, 0);
  if (start == MAP_FAILED) fail("cannot map", path_);
  return {static_cast<std::byte*>(start), [size](std::byte* data) { ::munmap(data, size); }};
}

std::error_code rename(const Path& from, const Path& to, bool /*patient*/) {
  std::error_code error;
  std::filesystem::rename(from, to, error);
  return error;
}

void remove(const Path& path) {
  std::error_code ignored;
  std::filesystem::remove(path, ignored);
}

std::shared_ptr<std::byte> allocate(std::uint64_t size, bool zeroed) {
  if (size < 2 * huge_page) return allocate_on_heap(size, zeroed);
  if (size > max_allocation) throw detail::OutOfMemory(size);
  const std::size_t mapped = size + huge_page;
  void* block = ::mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (block == MAP_FAILED) throw detail::OutOfMemory(size);
  const std::size_t skip = -reinterpret_cast<std::uintptr_t>(block) % huge_page;
  std::byte* start = static_cast<std::byte*>(block) + skip;
#ifdef MADV_HUGEPAGE
  ::madvise(start, size, MADV_HUGEPAGE);
#endif
  return {start, [block, mapped](std::byte*) { ::munmap(block, mapped); }};
}

int usable_cpus() {
#ifdef __linux__
  static const int quota = cgroup_cpus();
  cpu_set_t allowed;
  if (::sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    return std::min(CPU_COUNT(&allowed), quota);
  }
#endif
  return static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
}

#ifdef __linux__

int current_cpu() { return ::sched_getcpu(); }

void leave_cpu(int cpu) {
  cpu_set_t allowed;
  if (cpu < 0 || cpu != current_cpu() || ::sched_getaffinity(0, sizeof allowed, &allowed) != 0) {
    return;
  }
  cpu_set_t others = allowed;
  CPU_CLR(cpu, &others);
  if (::sched_setaffinity(0, sizeof others, &others) == 0) {
    ::sched_setaffinity(0, sizeof allowed, &allowed);
  }
}

#else

int current_cpu() { return -1; }
void leave_cpu(int /*cpu*/) {}

#endif

int process_id() { return ::getpid(); }

}  // namespace mrivox::os

#endif
