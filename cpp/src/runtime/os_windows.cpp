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

bool starts_with(const std::wstring& text, const wchar_t* start) {
  return text.rfind(start, 0) == 0;
}

// Opening a named pipe to look at it would use up its connection.
bool is_pipe(const Path& path) { return starts_with(path.native(), LR"(\\.\pipe\)"); }

bool is_missing(DWORD error) {
  return error == ERROR_FILE_NOT_FOUND || error == ERROR_PATH_NOT_FOUND;
}

/// The path in a form that may exceed MAX_PATH, as the hidden name of a file being saved can.
std::wstring system_name(const Path& path) {
  if (path.empty()) return {};
  const std::wstring full = os::absolute(path).native();
  if (full.size() < MAX_PATH || starts_with(full, LR"(\\?\)") || starts_with(full, LR"(\\.\)")) {
    return path.native();
  }
  return starts_with(full, LR"(\\)") ? LR"(\\?\UNC)" + full.substr(1) : LR"(\\?\)" + full;
}

HANDLE open_existing(const Path& path, DWORD access, DWORD flags) {
  return ::CreateFileW(system_name(path).c_str(), access, share_all, nullptr, OPEN_EXISTING, flags,
                       nullptr);
}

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
    if (::GetNamedSecurityInfoW(system_name(path).c_str(), SE_FILE_OBJECT,
                                DACL_SECURITY_INFORMATION, nullptr, nullptr, &list, nullptr,
                                &descriptor) != ERROR_SUCCESS) {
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

// MinGW's std::filesystem::absolute() turns \\server\share into C:\server\share.
Path absolute(const Path& path) {
  std::wstring full(MAX_PATH, L'\0');
  for (;;) {
    const auto room = static_cast<DWORD>(full.size());
    const DWORD length = ::GetFullPathNameW(path.c_str(), room, full.data(), nullptr);
    if (length == 0) fail("cannot examine", path);
    full.resize(length);
    if (length < room) return full;
  }
}

Status status(const Path& path) {
  if (is_pipe(path)) return {Status::stream};
  // A directory opens only with backup semantics.
  const HANDLE handle = open_existing(path, FILE_READ_ATTRIBUTES, FILE_FLAG_BACKUP_SEMANTICS);
  if (handle == INVALID_HANDLE_VALUE) {
    const DWORD error = ::GetLastError();
    if (is_missing(error)) return {};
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

bool is_link(const Path& path) {
  std::error_code unreadable;
  return !is_pipe(path) && std::filesystem::is_symlink(path, unreadable);
}

bool names_descriptor(const Path& /*path*/) { return false; }

File::File(Path path, Mode mode) : path_(std::move(path)) {
  const HANDLE handle = mode == Mode::read
                            ? open_existing(path_, GENERIC_READ, FILE_FLAG_BACKUP_SEMANTICS)
                            : open_existing(path_, GENERIC_WRITE, FILE_ATTRIBUTE_NORMAL);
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
  const HANDLE handle = ::CreateFileW(system_name(path_).c_str(), GENERIC_WRITE, share_all,
                                      &security, CREATE_NEW, FILE_ATTRIBUTE_NORMAL, nullptr);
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
  // This sets exactly these rules, where SetNamedSecurityInfoW() may add the folder's.
  if (::SetFileSecurityW(system_name(path_).c_str(), DACL_SECURITY_INFORMATION, old.descriptor))
    return;
  const DWORD error = ::GetLastError();
  if (error != ERROR_ACCESS_DENIED && error != ERROR_NOT_SUPPORTED) {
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
  const HANDLE handle = open_existing(path, GENERIC_WRITE, FILE_ATTRIBUTE_NORMAL);
  if (handle == INVALID_HANDLE_VALUE) {
    const DWORD error = ::GetLastError();
    if (is_missing(error)) return;  // Another save has just moved it away.
    fail("cannot replace", path, error);
  }
  // Windows would not have opened a read-only file, but Wine does for root.
  BY_HANDLE_FILE_INFORMATION info{};
  ::GetFileInformationByHandle(handle, &info);
  ::CloseHandle(handle);
  if ((info.dwFileAttributes & FILE_ATTRIBUTE_READONLY) != 0) {
    fail("cannot replace", path, ERROR_ACCESS_DENIED);
  }
}

// MinGW's std::filesystem::rename() reports a missing file as an input/output error.
std::error_code rename(const Path& from, const Path& to, bool patient) {
  const std::wstring old_name = system_name(from), new_name = system_name(to);
  // Virus scanners and indexers hold a new file for a moment. The pauses add up to a second.
  for (DWORD pause_ms = 1;; pause_ms *= 2) {
    if (::MoveFileExW(old_name.c_str(), new_name.c_str(), MOVEFILE_REPLACE_EXISTING)) return {};
    const DWORD error = ::GetLastError();
    // Access is denied also when the file at `to` is in use.
    const bool in_use = error == ERROR_SHARING_VIOLATION || error == ERROR_ACCESS_DENIED;
    if (in_use && !patient) return std::make_error_code(std::errc::device_or_resource_busy);
    if (!in_use || pause_ms > 512) return {static_cast<int>(error), std::system_category()};
    ::Sleep(pause_ms);
  }
}

// DeleteFileW() refuses a file that is mapped.
void remove(const Path& path) {
  const HANDLE handle =
      open_existing(path, DELETE, FILE_FLAG_DELETE_ON_CLOSE | FILE_FLAG_OPEN_REPARSE_POINT);
  if (handle != INVALID_HANDLE_VALUE) ::CloseHandle(handle);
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
