// Headers that are lines of text, which people edit: those of NRRD and MetaImage.
#pragma once

#include <optional>

#include "formats/format.hpp"

namespace mrivox::detail {

using Words = std::vector<std::string>;

/// The first lines of a file as UTF-8, whatever they were saved as.
std::string start_as_text(const Probe& probe);

/// Reads a header line by line, and little of what follows it.
class HeaderLines {
 public:
  explicit HeaderLines(const Probe& probe);

  /// As UTF-8, without its line end or the blanks around it. Empty at the end of the file.
  std::optional<std::string> next();
  /// The lines that remain, less the blank ones.
  Words rest();
  /// Where the next line begins, or the voxels if the header has ended.
  std::uint64_t offset() const;
  /// Throws for the line that was read last.
  [[noreturn]] void refuse(std::string_view line, std::string_view problem) const;

 private:
  bool read_more();

  const Probe& probe_;
  std::string bytes_;
  std::size_t at_ = 0, number_ = 0;
  char line_end_ = '\n';
  bool is_wide_ = false;  // UTF-16 or UTF-32, which is decoded all at once.
};

/// The fields of a header, by the names that its format defines. Faults throw FormatError.
class HeaderFields {
 public:
  explicit HeaderFields(std::string file_name) : file_name_(std::move(file_name)) {}

  void add(std::string_view name, std::string_view value);
  bool has(std::string_view name) const { return find(name) != nullptr; }
  const std::string& text(std::string_view name) const;
  std::string text_or(std::string_view name, std::string_view absent) const;
  /// "nan" is a number here. The second form is for a part of the field's text.
  std::vector<double> numbers(std::string_view name, std::size_t count) const;
  std::vector<double> numbers(std::string_view name, std::string_view part,
                              std::size_t count) const;
  std::vector<std::int64_t> integers(std::string_view name, std::size_t count,
                                     std::int64_t least) const;
  std::int64_t integer_or(std::string_view name, std::int64_t absent, std::int64_t least) const;

  [[noreturn]] void refuse(std::string_view name, std::string_view problem) const;
  /// For FileInfo::native_header, with the key-value `pairs` after the fields.
  std::function<Fields()> native(const Meta& pairs) const;

 private:
  const std::string* find(std::string_view name) const;

  std::string file_name_;
  std::vector<std::pair<std::string, std::string>> fields_;
};

/// What lies between blanks.
Words words_of(std::string_view text);
/// Also "nan" and "inf", in any letter case.
std::optional<double> parse_real(std::string_view word);
std::optional<std::int64_t> parse_integer(std::string_view word);
std::string spaced(const std::vector<double>& numbers, std::string_view separator = " ");
/// At most `size` bytes, ending with a whole character.
std::string shortened(std::string_view text, std::size_t size);

inline bool begins_with(std::string_view text, std::string_view start) {
  return text.substr(0, start.size()) == start;
}

/// Whether `word` is one of `choices`, which have a space between them.
bool is_among(std::string_view word, std::string_view choices);

}  // namespace mrivox::detail
