#ifdef _WIN32

#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#include <aclapi.h>
#include <windows.h>

#include <algorithm>
#include <bitset>
#include <string>
#include <thread>

#include "runtime/os.hpp"
#include "runtime/os_heap.hpp"

namespace mrivox::os {
namespace {

// A transfer's size has 32 bits, and network drives refuse large ones.
constexpr std::size_t max_transfer = std::size_t{16} << 20;
// As on POSIX, an open file stops nobody from writing, renaming or deleting it.
constexpr DWORD share_all = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

[[noreturn]] void fail(const char* action, const Path& path, DWORD error = ::GetLastError()) {
  const std::error_code code(static_cast<int>(error), std::system_category());
  throw std::filesystem::filesystem_error(action, path, code);
}

HANDLE native(std::intptr_t handle) { return reinterpret_cast<HANDLE>(handle); }

DWORD piece(std::size_t size) { return static_cast<DWORD>(std::min(size, max_transfer)); }

std::uint64_t join(DWORD high, DWORD low) { return std::uint64_t{high} << 32 | low; }

Status status_of(HANDLE handle, const Path& path) {
  Status status;
  if (::GetFileType(handle) != FILE_TYPE_DISK) {
    status.kind = Status::stream;
    return status;
  }
  BY_HANDLE_FILE_INFORMATION info{};
  if (!::GetFileInformationByHandle(handle, &info)) fail("cannot examine", path);
  const bool directory = (info.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) != 0;
  status.kind = directory ? Status::directory : Status::regular;
  status.size = join(info.nFileSizeHigh, info.nFileSizeLow);
  // Windows counts in steps of 100 ns from the year 1601.
  constexpr std::uint64_t unix_epoch = 116444736000000000;
  const FILETIME& modified = info.ftLastWriteTime;
  status.modified_ns = static_cast<std::int64_t>(
      (join(modified.dwHighDateTime, modified.dwLowDateTime) - unix_epoch) * 100);
  status.file_id = join(info.nFileIndexHigh, info.nFileIndexLow);
  return status;
}

/// From the file's position, or from `offset`. 0 at the end.
std::size_t read_piece(HANDLE handle, void* data, std::size_t size, OVERLAPPED* offset,
                       const Path& path) {
  DWORD count = 0;
  if (::ReadFile(handle, data, piece(size), &count, offset)) return count;
  const DWORD error = ::GetLastError();
  if (error != ERROR_HANDLE_EOF && error != ERROR_BROKEN_PIPE) fail("cannot read", path, error);
  return 0;
}

/// Both are null if the file is missing, or if its file system has no permissions.
struct AccessRules {
  explicit AccessRules(const Path& path) {
    if (::GetNamedSecurityInfoW(path.c_str(), SE_FILE_OBJECT, DACL_SECURITY_INFORMATION, nullptr,
                                nullptr, &list, nullptr, &descriptor) != ERROR_SUCCESS) {
      list = nullptr;
      descriptor = nullptr;
    }
  }
  AccessRules(const AccessRules&) = delete;
  AccessRules& operator=(const AccessRules&) = delete;
  ~AccessRules() { ::LocalFree(descriptor); }

  PACL list = nullptr;
  PSECURITY_DESCRIPTOR descriptor = nullptr;
};

}  // namespace

Status status(const Path& path) {
  // Opening a named pipe to look at it would use up its connection.
  if (path.native().rfind(LR"(\\.\pipe\)", 0) == 0) return {Status::stream};
  // A directory opens only with backup semantics.
  const HANDLE handle = ::CreateFileW(path.c_str(), FILE_READ_ATTRIBUTES, share_all, nullptr,
                                      OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, nullptr);
  if (handle == INVALID_HANDLE_VALUE) {
    const DWORD error = ::GetLastError();
    if (error == ERROR_FILE_NOT_FOUND || error == ERROR_PATH_NOT_FOUND) return {};
    fail("cannot examine", path, error);
  }
  const std::unique_ptr<void, decltype(&::CloseHandle)> closer(handle, &::CloseHandle);
  return status_of(handle, path);
}

bool keeps_file_ids(const Path& path) {
  std::wstring volume(path.native().size() + MAX_PATH, L'\0');
  DWORD features = 0;
  if (!::GetVolumePathNameW(path.c_str(), volume.data(), static_cast<DWORD>(volume.size())) ||
      !::GetVolumeInformationW(volume.c_str(), nullptr, 0, nullptr, nullptr, &features, nullptr,
                               0)) {
    return true;
  }
  return (features & FILE_SUPPORTS_OPEN_BY_FILE_ID) != 0;
}

bool names_descriptor(const Path& /*path*/) { return false; }

File::File(Path path, Mode mode) : path_(std::move(path)) {
  const bool reads = mode == Mode::read;
  const HANDLE handle = ::CreateFileW(
      path_.c_str(), reads ? GENERIC_READ : GENERIC_WRITE, share_all, nullptr, OPEN_EXISTING,
      reads ? FILE_FLAG_BACKUP_SEMANTICS : FILE_ATTRIBUTE_NORMAL, nullptr);
  if (handle == INVALID_HANDLE_VALUE) fail("cannot open", path_);
  handle_ = reinterpret_cast<std::intptr_t>(handle);
}

File::File(Path path, const Path& replaced) : path_(std::move(path)) {
  const AccessRules old(replaced);
  // Until copy_access(), the folder adds no rules of its own.
  if (old.descriptor != nullptr) {
    ::SetSecurityDescriptorControl(old.descriptor, SE_DACL_PROTECTED, SE_DACL_PROTECTED);
  }
  SECURITY_ATTRIBUTES security{sizeof security, old.descriptor, FALSE};
  const HANDLE handle = ::CreateFileW(path_.c_str(), GENERIC_WRITE, share_all, &security,
                                      CREATE_NEW, FILE_ATTRIBUTE_NORMAL, nullptr);
  if (handle == INVALID_HANDLE_VALUE) fail("cannot open", path_);
  handle_ = reinterpret_cast<std::intptr_t>(handle);
}

File::~File() {
  if (handle_ != -1) ::CloseHandle(native(handle_));
}

Status File::status() const { return status_of(native(handle_), path_); }

std::size_t File::read_at(std::uint64_t offset, void* data, std::size_t size) const {
  std::size_t done = 0;
  while (done < size) {
    OVERLAPPED at{};
    at.Offset = static_cast<DWORD>(offset + done);
    at.OffsetHigh = static_cast<DWORD>((offset + done) >> 32);
    const std::size_t count =
        read_piece(native(handle_), static_cast<char*>(data) + done, size - done, &at, path_);
    if (count == 0) break;
    done += count;
  }
  return done;
}

std::size_t File::read(void* data, std::size_t size) {
  return read_piece(native(handle_), data, size, nullptr, path_);
}

void File::write(const void* data, std::size_t size) {
  for (std::size_t done = 0; done < size;) {
    DWORD count = 0;
    if (!::WriteFile(native(handle_), static_cast<const char*>(data) + done, piece(size - done),
                     &count, nullptr)) {
      fail("cannot write", path_);
    }
    done += count;
  }
}

// Only pipes and devices are opened in place here.
void File::write_whole(const void* data, std::size_t size) { write(data, size); }

void File::seek(std::uint64_t offset) {
  LARGE_INTEGER position{};
  position.QuadPart = static_cast<LONGLONG>(offset);
  if (!::SetFilePointerEx(native(handle_), position, nullptr, FILE_BEGIN)) {
    fail("cannot seek", path_);
  }
}

void File::copy_access(const Path& other) {
  const AccessRules old(other);
  if (old.list == nullptr) return;
  SECURITY_DESCRIPTOR_CONTROL control = 0;
  DWORD revision = 0;
  ::GetSecurityDescriptorControl(old.descriptor, &control, &revision);
  // A file that was cut off from its folder's rules must not come under them again.
  const SECURITY_INFORMATION inheritance = (control & SE_DACL_PROTECTED) != 0
                                               ? PROTECTED_DACL_SECURITY_INFORMATION
                                               : UNPROTECTED_DACL_SECURITY_INFORMATION;
  std::wstring name = path_.native();
  const DWORD error =
      ::SetNamedSecurityInfoW(name.data(), SE_FILE_OBJECT, DACL_SECURITY_INFORMATION | inheritance,
                              nullptr, nullptr, old.list, nullptr);
  if (error != ERROR_SUCCESS && error != ERROR_ACCESS_DENIED && error != ERROR_NOT_SUPPORTED) {
    fail("cannot set permissions", path_, error);
  }
}

void File::sync() {
  if (::FlushFileBuffers(native(handle_))) return;
  const DWORD error = ::GetLastError();
  if (error != ERROR_INVALID_FUNCTION && error != ERROR_NOT_SUPPORTED) {
    fail("cannot write", path_, error);
  }
}

void File::close() {
  if (!::CloseHandle(native(std::exchange(handle_, -1)))) fail("cannot close", path_);
}

std::shared_ptr<std::byte> File::map(std::uint64_t size) const {
  const HANDLE mapping =
      ::CreateFileMappingW(native(handle_), nullptr, PAGE_WRITECOPY, 0, 0, nullptr);
  if (mapping == nullptr) fail("cannot map", path_);
  void* start = ::MapViewOfFile(mapping, FILE_MAP_COPY, 0, 0, static_cast<SIZE_T>(size));
  const DWORD error = ::GetLastError();
  ::CloseHandle(mapping);  // The view keeps it alive.
  if (start == nullptr) fail("cannot map", path_, error);
  return {static_cast<std::byte*>(start), [](std::byte* data) { ::UnmapViewOfFile(data); }};
}

void require_writable(const Path& path) {
  if (os::status(path).kind != Status::regular) return;
  // The read-only attribute stops an administrator too.
  const HANDLE handle = ::CreateFileW(path.c_str(), GENERIC_WRITE, share_all, nullptr,
                                      OPEN_EXISTING, FILE_ATTRIBUTE_NORMAL, nullptr);
  if (handle == INVALID_HANDLE_VALUE) fail("cannot replace", path);
  ::CloseHandle(handle);
}

// The heap passes large blocks straight to the system, and huge pages need a privilege.
std::shared_ptr<std::byte> allocate(std::uint64_t size, bool zeroed) {
  return allocate_on_heap(size, zeroed);
}

int usable_cpus() {
  DWORD_PTR allowed = 0;
  DWORD_PTR present = 0;
  // The masks cover one group of 64 processors, so they count only where they restrict.
  if (::GetProcessAffinityMask(::GetCurrentProcess(), &allowed, &present) && allowed != present) {
    return std::max(1, static_cast<int>(std::bitset<64>(allowed).count()));
  }
  return static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
}

int current_cpu() { return -1; }
void leave_cpu(int /*cpu*/) {}

int process_id() { return static_cast<int>(::GetCurrentProcessId()); }

}  // namespace mrivox::os

#endif
