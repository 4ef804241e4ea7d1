#pragma once

#include <memory>
#include <string>
#include <vector>

#include "io/target.hpp"
#include "runtime/os.hpp"

namespace mrivox::detail {

/// Replaces one file, or several that belong together. Each is written under a hidden name beside
/// its destination; without commit(), all that happens is that those are deleted.
///
/// The files belong to the process that began them. A child of fork() leaves them alone.
///
/// Of several files, the first added is the one without which the set does not load. It is moved
/// away first and put in place last, so no reader takes a half-replaced set for a whole one.
class Replacement {
 public:
  Replacement();
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  /// Follows symbolic links. A pipe, a device or a descriptor is written to, and not replaced.
  /// The target lasts until the next add() or commit().
  Target& add(const os::Path& path);
  Target& last_added();
  void remove(const os::Path& path);
  /// Creates `path` if it is missing. Without commit(), it goes again.
  void ensure_directory(const os::Path& path);
  void commit();
  /// Throws if another process began these files.
  void require_own_process() const;

 private:
  struct Entry {
    os::Path path, staged, backup;
    bool moved_away = false;
    bool installed = false;
  };
  class Writing;

  os::Path hidden(const os::Path& path, const char* role) const;
  bool is_inherited() const;
  void claim();
  void close_current();
  void swap_in();
  void roll_back() noexcept;

  int process_ = 0;  // 0 until there is something to undo.
  std::string token_;
  std::vector<Entry> entries_;  // One with no staged file is only removed.
  std::unique_ptr<Writing> current_;
  os::Path made_directory_;
};

/// Whether `name` is that of a hidden file that a killed save can leave behind.
bool is_leftover(const std::string& name);

/// If a killed save moved `path` away, words that say so; otherwise empty.
std::string interrupted_save_hint(const os::Path& path);

}  // namespace mrivox::detail
