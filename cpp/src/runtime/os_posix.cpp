#ifndef _WIN32

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sched.h>
#endif

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <limits>
#include <new>
#include <thread>

#include "runtime/os.hpp"
#include "runtime/os_heap.hpp"

namespace mrivox::os {
namespace {

static_assert(sizeof(off_t) == 8, "compile with -D_FILE_OFFSET_BITS=64");

// macOS refuses a single transfer of 2 GiB or more.
constexpr std::size_t max_transfer = std::size_t{1} << 30;
constexpr std::size_t huge_page = std::size_t{2} << 20;

[[noreturn]] void fail(const char* action, const Path& path) {
  const std::error_code code(errno, std::generic_category());
  throw std::filesystem::filesystem_error(action, path, code);
}

template <class Call>
auto retry(Call call, const char* action, const Path& path) {
  for (;;) {
    const auto result = call();
    if (result >= 0) return result;
    if (errno != EINTR) fail(action, path);
  }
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

Status status(const Path& path) {
  struct stat info{};
  if (::stat(path.c_str(), &info) == 0) return to_status(info);
  if (errno == ENOENT || errno == ENOTDIR) return {};
  fail("cannot examine", path);
}

File::File(Path path, Mode mode) : path_(std::move(path)) {
  const int flags = mode == Mode::read     ? O_RDONLY
                    : mode == Mode::create ? O_WRONLY | O_CREAT | O_EXCL
                                           : O_WRONLY;
  handle_ =
      retry([&] { return ::open(path_.c_str(), flags | O_CLOEXEC, 0666); }, "cannot open", path_);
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
    done += retry(
        [&] {
          return ::write(handle_, static_cast<const char*>(data) + done,
                         std::min(size - done, max_transfer));
        },
        "cannot write", path_);
  }
}

void File::seek(std::uint64_t offset) {
  retry([&] { return ::lseek(handle_, static_cast<off_t>(offset), SEEK_SET); }, "cannot seek",
        path_);
}

void File::copy_permissions(const Path& other) {
  struct stat info{};
  if (::stat(other.c_str(), &info) != 0) return;
  // Only root may give a file away, but any member of its group may keep the group.
  [[maybe_unused]] const bool owned = ::fchown(handle_, info.st_uid, info.st_gid) == 0 ||
                                      ::fchown(handle_, static_cast<uid_t>(-1), info.st_gid) == 0;
  // Some file systems have no permissions to set.
  if (::fchmod(handle_, info.st_mode & 07777) != 0 && errno != EPERM && errno != ENOTSUP) {
    fail("cannot set permissions", path_);
  }
}

void File::sync() {
#ifdef F_BARRIERFSYNC
  // On macOS, fsync lets the drive reorder the data and the rename that follows; this does not.
  if (::fcntl(handle_, F_BARRIERFSYNC) == 0) return;
#endif
  if (::fsync(handle_) != 0 && errno != EINVAL && errno != ENOTSUP) fail("cannot write", path_);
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

void require_writable(const Path& path) {
  if (::access(path.c_str(), W_OK) != 0) fail("cannot replace", path);
}

std::shared_ptr<std::byte> allocate(std::uint64_t size, bool zeroed) {
  if (size < 2 * huge_page) return allocate_on_heap(size, zeroed);
  if (size > max_allocation) throw std::bad_alloc();
  const std::size_t mapped = size + huge_page;
  void* block = ::mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (block == MAP_FAILED) throw std::bad_alloc();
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

int process_id() { return ::getpid(); }

}  // namespace mrivox::os

#endif
