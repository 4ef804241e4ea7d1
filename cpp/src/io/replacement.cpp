#include "io/replacement.hpp"

#include <algorithm>
#include <random>

#include "runtime/parallel.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view marker = ".mrivox-";

[[noreturn]] void fail_on(const os::Path& path, std::error_code code) {
  throw fs::filesystem_error("cannot write", path, code);
}

// Unlike canonical(), this also follows a link whose target does not exist yet, and it stops at a
// descriptor, whose link is no path.
os::Path through_links(const os::Path& path) {
  os::Path resolved = os::absolute(path);
  for (int hops = 0; os::is_link(resolved) && !os::names_descriptor(resolved); ++hops) {
    if (hops == 40) fail_on(path, std::make_error_code(std::errc::too_many_symbolic_link_levels));
    resolved = resolved.parent_path() / fs::read_symlink(resolved);
  }
  return resolved;
}

std::string hidden_stem(const os::Path& path) {
  // Leaves room for the rest within the usual limit of 255 bytes, without splitting a character.
  const std::string name = path_text(path.filename());
  std::size_t keep = std::min<std::size_t>(name.size(), 200);
  while (keep > 0 && keep < name.size() && (name[keep] & 0xc0) == 0x80) --keep;
  return concat('.', name.substr(0, keep), marker);
}

}  // namespace

class Replacement::Writing final : public Target {
 public:
  /// `real` is where the links of `destination` lead. With no `staged` path, it is written in
  /// place, and gets the bytes at the end.
  Writing(const Replacement& owner, os::Path destination, os::Path real, const os::Path& staged)
      : owner_(owner),
        destination_(std::move(destination)),
        real_(std::move(real)),
        in_place_(staged.empty()) {
    naming_destination([&] {
      if (!in_place_) {
        file_ = std::make_unique<os::File>(staged, real_);
      } else if (os::names_descriptor(real_)) {
        open_in_place();  // Now, since its number could come to mean another file.
      }
    });
  }

  void write(std::string_view bytes) override {
    owner_.require_own_process();
    if (in_place_) return held_.write(bytes);
    constexpr std::size_t piece = 16 << 20;
    for (std::size_t at = 0; at < bytes.size(); at += piece) {
      check_interrupt();
      naming_destination([&] { file_->write(&bytes[at], std::min(piece, bytes.size() - at)); });
    }
  }

  void rewrite_start(std::string_view bytes) override {
    owner_.require_own_process();
    if (in_place_) return held_.rewrite_start(bytes);
    naming_destination([&] { file_->seek(0); });
    write(bytes);
  }

  void close() {
    naming_destination([&] {
      if (in_place_) {
        if (!file_) open_in_place();
        file_->write_whole(held_.content.data(), held_.content.size());
      } else if (os::status(real_).kind == os::Status::regular) {
        // Last, so that a change of permissions during a long write is not undone.
        file_->copy_access(real_);
        // Otherwise a power cut after the rename could leave neither the old file nor the new.
        file_->sync();
      }
      file_->close();
    });
  }

 private:
  void open_in_place() {
    const os::Path& path = os::names_descriptor(real_) ? real_ : destination_;
    file_ = std::make_unique<os::File>(path, os::File::Mode::in_place);
  }

  // The hidden name would mean nothing to the user.
  template <class Action>
  void naming_destination(Action action) const {
    try {
      action();
    } catch (const fs::filesystem_error& error) {
      fail_on(destination_, error.code());
    }
  }

  const Replacement& owner_;
  os::Path destination_, real_;
  bool in_place_;
  std::unique_ptr<os::File> file_;
  MemoryTarget held_;
};

Replacement::Replacement() {
  std::random_device random;
  token_ = concat(random(), random());
}

Replacement::~Replacement() {
  current_.reset();
  if (!is_inherited()) roll_back();
}

bool Replacement::is_inherited() const { return process_ != 0 && process_ != os::process_id(); }

void Replacement::require_own_process() const {
  if (!is_inherited()) return;
  throw std::invalid_argument(concat(
      "process ", process_, " began this file, so a fork of it cannot write to it or finish it"));
}

void Replacement::claim() {
  require_own_process();
  process_ = os::process_id();
}

os::Path Replacement::hidden(const os::Path& path, const char* role) const {
  // The count keeps apart names that are alike as far as they are kept.
  return path.parent_path() /
         fs::u8path(concat(hidden_stem(path), role, '-', token_, '-', entries_.size()));
}

Target& Replacement::add(const os::Path& path) {
  claim();
  close_current();
  const os::Status::Kind kind = os::status(path).kind;
  if (kind == os::Status::directory) fail_on(path, std::make_error_code(std::errc::is_a_directory));
  // A rename would succeed regardless, but a read-only file was made so to keep it.
  os::require_writable(path);
  const os::Path real = through_links(path);
  // Such as a deleted file that another process holds open, reached through /proc.
  const bool nameless = kind == os::Status::regular && os::status(real).kind == os::Status::missing;
  os::Path staged;
  if (kind != os::Status::stream && !nameless && !os::names_descriptor(real)) {
    staged = hidden(real, "new");
    entries_.push_back({real, staged, hidden(real, "old")});
  }
  current_ = std::make_unique<Writing>(*this, path, real, staged);
  return *current_;
}

Target& Replacement::last_added() {
  if (!current_) throw std::invalid_argument("no file is being written");
  return *current_;
}

void Replacement::remove(const os::Path& path) {
  claim();
  os::require_writable(path);
  const os::Path full = os::absolute(path);
  entries_.push_back({full, {}, hidden(full, "old")});
}

void Replacement::ensure_directory(const os::Path& path) {
  claim();
  if (fs::create_directory(path)) made_directory_ = os::absolute(path);
}

void Replacement::close_current() {
  if (current_) current_->close();
  current_.reset();
}

void Replacement::commit() {
  require_own_process();
  close_current();
  check_interrupt();
  // Again, since a file may have been locked while its replacement was being written.
  for (const Entry& entry : entries_) os::require_writable(entry.path);
  swap_in();
  made_directory_.clear();
  for (const Entry& entry : std::exchange(entries_, {})) {
    if (entry.moved_away) os::remove(entry.backup);
  }
}

void Replacement::swap_in() {
  if (entries_.size() == 1 && !entries_[0].staged.empty()) {
    // One rename does it all, unless the old file has to be moved out of the way first.
    const std::error_code error =
        os::rename(entries_[0].staged, entries_[0].path, /*patient=*/false);
    if (!error) return;
    if (error != std::errc::device_or_resource_busy) fail_on(entries_[0].path, error);
  }
  for (Entry& entry : entries_) {
    const std::error_code error = os::rename(entry.path, entry.backup);
    if (error && error != std::errc::no_such_file_or_directory) fail_on(entry.path, error);
    entry.moved_away = !error;
  }
  for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
    if (entry->staged.empty()) continue;
    if (const auto error = os::rename(entry->staged, entry->path)) fail_on(entry->path, error);
    entry->installed = true;
  }
}

void Replacement::roll_back() noexcept {
  bool restored = true;
  for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
    if (!entry->staged.empty()) os::remove(entry->installed ? entry->path : entry->staged);
    // After one failure the first file stays away, so that the set is seen to be incomplete.
    if (entry->moved_away && restored) restored = !os::rename(entry->backup, entry->path);
  }
  std::error_code not_empty;
  if (!made_directory_.empty()) fs::remove(made_directory_, not_empty);
}

bool is_leftover(const std::string& name) {
  return name.rfind('.', 0) == 0 && name.find(marker) != std::string::npos;
}

std::string interrupted_save_hint(const os::Path& path) {
  const std::string start = hidden_stem(path) + "old-";
  std::error_code unreadable;
  for (const auto& entry : fs::directory_iterator(path.parent_path(), unreadable)) {
    if (path_text(entry.path().filename()).rfind(start, 0) != 0) continue;
    return concat("; a save was interrupted, and the previous files are the hidden ones with ",
                  marker, "old in their names");
  }
  return "";
}

}  // namespace mrivox::detail
