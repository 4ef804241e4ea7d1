// What only Windows has: sharing modes, access lists, named pipes, and names that ignore case.
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
// These need windows.h first.
#include <aclapi.h>
#include <sddl.h>

#include <future>
#include <mrivox/mrivox.hpp>
#include <thread>

#include "check.hpp"
#include "runtime/os.hpp"
#include "runtime/scratch_file.hpp"
#include "saved_files.hpp"

using namespace mrivox;
using check::file_count;
using check::filled;
using check::holds;
namespace fs = std::filesystem;

namespace {

using Handle = std::unique_ptr<void, decltype(&::CloseHandle)>;

Handle checked(HANDLE handle) {
  CHECK(handle != INVALID_HANDLE_VALUE);
  return {handle, &::CloseHandle};
}

// As fopen() and most programs do, this lets others read and write, but not rename or delete.
Handle hold(const fs::path& path) {
  return checked(::CreateFileW(path.c_str(), GENERIC_READ, FILE_SHARE_READ | FILE_SHARE_WRITE,
                               nullptr, OPEN_EXISTING, 0, nullptr));
}

std::wstring access_rules(const fs::path& path) {
  PSECURITY_DESCRIPTOR descriptor = nullptr;
  CHECK(::GetNamedSecurityInfoW(path.c_str(), SE_FILE_OBJECT, DACL_SECURITY_INFORMATION, nullptr,
                                nullptr, nullptr, nullptr, &descriptor) == ERROR_SUCCESS);
  wchar_t* text = nullptr;
  CHECK(::ConvertSecurityDescriptorToStringSecurityDescriptorW(
      descriptor, SDDL_REVISION_1, DACL_SECURITY_INFORMATION, &text, nullptr));
  const std::wstring rules = text;
  ::LocalFree(text);
  ::LocalFree(descriptor);
  return rules.substr(rules.find(L'('));
}

void keep_to_its_owner(const fs::path& path) {
  PSID owner = nullptr;
  PSECURITY_DESCRIPTOR descriptor = nullptr;
  CHECK(::GetNamedSecurityInfoW(path.c_str(), SE_FILE_OBJECT, OWNER_SECURITY_INFORMATION, &owner,
                                nullptr, nullptr, nullptr, &descriptor) == ERROR_SUCCESS);
  std::vector<DWORD> room(64);
  auto* list = reinterpret_cast<PACL>(room.data());
  CHECK(::InitializeAcl(list, room.size() * sizeof(DWORD), ACL_REVISION) &&
        ::AddAccessAllowedAce(list, ACL_REVISION, FILE_ALL_ACCESS, owner));
  SECURITY_DESCRIPTOR narrowed{};
  CHECK(::InitializeSecurityDescriptor(&narrowed, SECURITY_DESCRIPTOR_REVISION) &&
        ::SetSecurityDescriptorDacl(&narrowed, TRUE, list, FALSE) &&
        ::SetSecurityDescriptorControl(&narrowed, SE_DACL_PROTECTED, SE_DACL_PROTECTED) &&
        ::SetFileSecurityW(path.c_str(), DACL_SECURITY_INFORMATION, &narrowed));
  ::LocalFree(descriptor);
}

fs::path pipe_name() { return LR"(\\.\pipe\mrivox-test-)" + std::to_wstring(os::process_id()); }

// It has one instance, so a second opening would be refused.
Handle make_pipe() {
  return checked(::CreateNamedPipeW(pipe_name().c_str(), PIPE_ACCESS_DUPLEX, PIPE_TYPE_BYTE, 1,
                                    4096, 4096, 0, nullptr));
}

}  // namespace

TEST(a_file_that_another_program_holds_stays_as_it_is) {
  for (const char* name : {"x.nii", "x.img"}) {
    const fs::path path = check::scratch() / name;
    save(filled(1), path);
    const Handle held = hold(path);
    CHECK_THROWS(fs::filesystem_error, name, save(filled(2), path));
    CHECK(holds(load(path), 1));
  }
  CHECK(file_count() == 3);
}

TEST(a_save_outlasts_a_brief_hold_such_as_a_virus_scanners) {
  const fs::path path = check::scratch() / "x.nii";
  save(filled(1), path);
  const auto scanner = std::async(std::launch::async, [held = hold(path)]() mutable {
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    held.reset();
  });
  save(filled(2), path);
  CHECK(holds(load(path), 2) && file_count() == 1);
}

TEST(a_private_file_stays_private) {
  const fs::path path = check::scratch() / "x.nii";
  save(filled(1), path);
  const std::wstring usual = access_rules(path);
  keep_to_its_owner(path);
  const std::wstring narrowed = access_rules(path);
  CHECK(narrowed != usual);
  save(filled(2), path);
  CHECK(holds(load(path), 2) && access_rules(path) == narrowed);
}

TEST(names_that_differ_only_in_case_are_one_file) {
  const fs::path folder = check::scratch();
  int value = 0;
  for (const char* name : {"x.hdr", "X.HDR", "x.Img", "X.Hdr", "x.img"}) {
    const std::vector<std::string> notes = save(filled(++value), folder / name);
    CHECK(holds(load(folder / "x.hdr"), value) && file_count() == 2);
    CHECK(notes.empty());
  }
}

TEST(a_path_may_be_spelled_in_each_of_windows_ways) {
  const fs::path path = check::scratch() / "x.hdr";
  int value = 0;
  for (const fs::path& spelling :
       {fs::path(path.generic_wstring()), fs::path(LR"(\\?\)" + path.native()),
        path.root_directory() / path.relative_path()}) {
    const fs::path before = fs::current_path();
    fs::current_path(path.root_path());
    save(filled(++value), spelling);
    const Image back = load(spelling);
    fs::current_path(before);
    CHECK(holds(back, value) && holds(load(path), value) && file_count() == 2);
  }
}

TEST(a_path_on_a_server_stays_there) {
  const std::wstring path = LR"(\\server\share\x.nii)";
  CHECK(os::absolute(path).native() == path);
}

TEST(a_scratch_file_goes_though_it_cannot_while_it_is_open) {
  const fs::path folder = check::scratch(), usual = fs::temp_directory_path();
  ::SetEnvironmentVariableW(L"TMP", folder.c_str());
  auto scratch = std::make_unique<detail::ScratchFile>();
  ::SetEnvironmentVariableW(L"TMP", usual.c_str());
  const std::array<std::byte, 2> written{std::byte{'\n'}, std::byte{0x1a}};
  std::array<std::byte, 2> found{};
  CHECK(scratch->write(5, written.data(), 2));
  scratch->read(5, found.data(), 2);
  CHECK(found == written && file_count() == 1);
  scratch.reset();
  CHECK(file_count() == 0);
}

TEST(an_image_is_saved_into_a_named_pipe) {
  const Handle pipe = make_pipe();
  SaveOptions options;
  options.format = "nifti";
  save(filled(3), pipe_name(), options);
  std::string received(4096, '\0');
  DWORD count = 0;
  CHECK(::ReadFile(pipe.get(), received.data(), received.size(), &count, nullptr));
  CHECK(received.substr(0, count) == to_bytes(filled(3)));
}

TEST(an_image_is_loaded_from_a_named_pipe) {
  const auto sender = std::async(std::launch::async, [pipe = make_pipe()]() mutable {
    const std::string bytes = to_bytes(filled(3));
    DWORD count = 0;
    ::ConnectNamedPipe(pipe.get(), nullptr);
    ::WriteFile(pipe.get(), bytes.data(), bytes.size(), &count, nullptr);
    ::FlushFileBuffers(pipe.get());
    pipe.reset();
  });
  CHECK(holds(load(pipe_name()), 3));
}

TEST(the_null_device_takes_an_image) {
  SaveOptions options;
  options.format = "nifti";
  CHECK(os::status("NUL").kind == os::Status::stream);
  CHECK(save(filled(3), "NUL", options).empty());
}

TEST(threads_keep_to_the_processors_that_the_process_may_use) {
  DWORD_PTR allowed = 0;
  DWORD_PTR present = 0;
  CHECK(::GetProcessAffinityMask(::GetCurrentProcess(), &allowed, &present));
  CHECK(::SetProcessAffinityMask(::GetCurrentProcess(), allowed & (~allowed + 1)));
  const int usable = os::usable_cpus();
  ::SetProcessAffinityMask(::GetCurrentProcess(), allowed);
  CHECK(usable == 1);
}
