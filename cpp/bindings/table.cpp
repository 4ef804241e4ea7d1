// The loops over every row of a table of points, for _cli/points.py, which has all the rules.
//
// Nearly all the rows of a long table are alike in everything that those rules look at. So the
// rules see only the first row of each kind, and the others are treated as that one was.

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <unordered_map>
#include <vector>

#include "bindings.hpp"

namespace mrivox::bindings {
namespace {

using LineArray = py::array_t<std::int32_t, py::array::c_style>;

// Splits as Python's csv.reader does with skipinitialspace, where lines end in \n alone.
class RowReader {
 public:
  RowReader(std::string_view text, char separator) : text_(text), separator_(separator) {}

  bool next() {
    if (at_ >= text_.size()) return false;
    start_ = at_;
    line_ = next_line_++;
    width_ = 0;
    do {
      if (width_ == cells_.size()) cells_.emplace_back();
      read_cell(cells_[width_++]);
    } while (take(separator_));
    take('\n');
    return true;
  }

  /// Where the row starts, from 1.
  std::int32_t line() const { return line_; }
  bool spans_lines() const { return next_line_ > line_ + 1; }
  std::size_t width() const { return width_; }
  const std::string& cell(std::size_t column) const { return cells_.at(column); }
  /// With its line end.
  std::string_view source() const { return text_.substr(start_, at_ - start_); }

 private:
  bool take(char wanted) {
    const bool found = at_ < text_.size() && text_[at_] == wanted;
    at_ += found ? 1 : 0;
    return found;
  }

  void read_cell(std::string& cell) {
    cell.clear();
    while (take(' ')) continue;
    for (bool is_open = take('"'); is_open;) {
      const std::string_view part = text_.substr(at_, text_.find('"', at_) - at_);
      next_line_ += static_cast<std::int32_t>(std::count(part.begin(), part.end(), '\n'));
      cell += part;
      at_ += part.size();
      is_open = take('"') && take('"');
      if (is_open) cell += '"';
    }
    if (at_ >= line_end_) line_end_ = std::min(text_.find('\n', at_), text_.size());
    std::string_view rest = text_.substr(at_, line_end_ - at_);
    rest = rest.substr(0, rest.find(separator_));
    cell += rest;
    at_ += rest.size();
  }

  std::string_view text_;
  char separator_;
  std::size_t at_ = 0, start_ = 0, line_end_ = 0, width_ = 0;
  std::int32_t line_ = 0, next_line_ = 1;
  std::vector<std::string> cells_;  // Those beyond the width are kept for their memory.
};

bool cell_has(std::string_view cell, char wanted) {
  return cell.find(wanted) != std::string_view::npos;
}

// Whether a character that starts with this byte could be, or turn into, a blank or a part of a
// number. The Latin, Cyrillic and Chinese letters that are left out here cannot.
bool may_need_tidying(unsigned char byte) {
  const bool is_letter = (byte >= 0xc3 && byte <= 0xc5) || byte == 0xd0 || byte == 0xd1 ||
                         (byte >= 0xe4 && byte <= 0xe9);
  return byte >= 0xc0 && !is_letter;
}

bool is_ascii_cell(const std::string& cell) {
  std::uint64_t seen = 0;
  std::size_t at = 0;
  for (std::uint64_t eight = 0; at + sizeof eight <= cell.size(); at += sizeof eight) {
    std::memcpy(&eight, cell.data() + at, sizeof eight);
    seen |= eight;
  }
  for (; at < cell.size(); ++at) seen |= static_cast<unsigned char>(cell[at]);
  return (seen & 0x8080808080808080) == 0;
}

// As `tidy` would give it, but for the spelling of letters.
std::string_view tidied_cell(const std::string& cell, const py::function& tidy, std::string& room) {
  if (!is_ascii_cell(cell) &&
      std::any_of(cell.begin(), cell.end(), [](char each) { return may_need_tidying(each); })) {
    room = tidy(cell).cast<std::string>();
    return room;
  }
  const auto is_space = [](char c) { return (c >= '\t' && c <= '\r') || (c >= 0x1c && c <= ' '); };
  std::string_view rest = cell;
  while (!rest.empty() && is_space(rest.front())) rest.remove_prefix(1);
  while (!rest.empty() && is_space(rest.back())) rest.remove_suffix(1);
  return rest;
}

// What the rules can tell about a cell, short of its text.
struct CellKind {
  bool is_number = false;
  bool may_be_thousands = false;
  bool may_overflow = false;
};

CellKind kind_of_cell(std::string_view cell) {
  std::size_t at = 0;
  const auto take = [&](char one, char other) {
    const bool found = at < cell.size() && (cell[at] == one || cell[at] == other);
    at += found ? 1 : 0;
    return found;
  };
  const auto digits = [&] {
    const std::size_t from = at;
    std::size_t to = at;
    while (to < cell.size() && static_cast<unsigned char>(cell[to] - '0') < 10) ++to;
    at = to;
    return to - from;
  };
  take('+', '-');
  const std::size_t first = at;
  const std::size_t whole = digits();
  const bool has_comma = take(',', ',');
  const std::size_t fraction = has_comma || take('.', '.') ? digits() : 0;
  if (whole + fraction == 0) return {};
  CellKind kind;
  kind.may_be_thousands = has_comma && whole >= 1 && whole <= 3 && cell[first] != '0' &&
                          fraction == 3 && at == cell.size();
  kind.may_overflow = whole > 200;
  if (take('e', 'E')) {
    const bool is_negative = take('+', '-') && cell[at - 1] == '-';
    const std::size_t exponent = digits();
    if (exponent == 0) return {};
    kind.may_overflow = kind.may_overflow || (exponent > 2 && !is_negative);
  }
  kind.is_number = true;
  return at == cell.size() ? kind : CellKind{};
}

// Fills `kinds` with a character for each cell. False if the row is no ordinary point, so that the
// rules must see it for themselves.
bool describe_row(const RowReader& row, const py::function& tidy, std::string& kinds) {
  kinds.clear();
  std::string room;
  int numbers = 0;
  // The csv module may refuse a very long cell, or a zero byte.
  bool is_odd = row.spans_lines() || row.source().size() > 100000 || cell_has(row.source(), '\0');
  for (std::size_t column = 0; column < row.width() && !is_odd; ++column) {
    const std::string_view cell = tidied_cell(row.cell(column), tidy, room);
    const CellKind kind = kind_of_cell(cell);
    is_odd = kind.may_overflow || (column == 0 && !cell.empty() && cell[0] == '#');
    numbers += kind.is_number ? 1 : 0;
    int bits = 0;
    for (const bool bit : {row.cell(column).empty(), cell.empty(), cell_has(cell, '.'),
                           cell_has(cell, ','), kind.is_number, kind.may_be_thousands}) {
      bits = 2 * bits + (bit ? 1 : 0);
    }
    kinds += static_cast<char>(bits);
  }
  return !is_odd && numbers >= 3;
}

bool row_starts_with(const RowReader& row, const std::vector<std::string>& cells) {
  if (cells.empty() || cells.size() > row.width()) return false;
  for (std::size_t column = 0; column < cells.size(); ++column) {
    if (row.cell(column) != cells[column]) return false;
  }
  return true;
}

py::tuple thin_table(std::string_view text, char separator, const py::function& tidy,
                     const std::vector<std::string>& header) {
  LineArray models(std::count(text.begin(), text.end(), '\n') + 2);
  std::int32_t* const model_of = models.mutable_data();
  for (std::int32_t line = 0; line < models.size(); ++line) model_of[line] = line;

  std::unordered_map<std::string, std::int32_t> first_of_kind;
  std::string thinned, kinds;
  std::string_view last_source;
  std::size_t last_place = 0;
  std::int32_t last_line = 0;
  for (RowReader row(text, separator); row.next();) {
    if (describe_row(row, tidy, kinds) && !row_starts_with(row, header)) {
      model_of[row.line()] = first_of_kind.try_emplace(kinds, row.line()).first->second;
    }
    if (model_of[row.line()] == row.line()) {
      thinned += row.source();
      continue;
    }
    last_source = row.source();
    last_place = thinned.size();
    last_line = row.line();
    thinned += '\n';
  }
  if (last_line != 0) {  // The rules look at the last row too.
    thinned.replace(last_place, 1, last_source);
    model_of[last_line] = last_line;
  }
  return py::make_tuple(py::str(thinned), models);
}

// The standard library's conversions, where it has them, are several times quicker than Python's.
double parse_coordinate(const std::string& number) {
  double value = 0;
#ifdef __cpp_lib_to_chars
  const char* const end = number.data() + number.size();
  const auto [stop, error] = std::from_chars(number.data(), end, value);
  if (error == std::errc() && stop == end) return value;
#endif
  value = PyOS_string_to_double(number.c_str(), nullptr, nullptr);
  if (value == -1 && PyErr_Occurred() != nullptr) throw py::error_already_set();
  return value;
}

// The fewest digits that give `value` back. False, with nothing added, for a number so large or
// small that some version of numpy may write it otherwise.
template <class Real>
bool append_shortest([[maybe_unused]] std::string& text, [[maybe_unused]] Real value) {
#ifdef __cpp_lib_to_chars
  if (value == 0 || (std::abs(value) > 2e-4 && std::abs(value) < 1e6)) {
    std::array<char, 32> room{};
    char* const start = room.data();
    const char* end =
        std::to_chars(start, start + room.size(), value, std::chars_format::fixed).ptr;
    text.append(start, static_cast<std::size_t>(end - start));
    return true;
  }
#endif
  return false;
}

// What str() gives for each element.
template <class Real>
py::list real_texts(const py::array_t<Real>& values) {
  const auto value = values.template unchecked<1>();
  py::list texts;
  std::string text;
  for (py::ssize_t index = 0; index < value.shape(0); ++index) {
    text.clear();
    if (append_shortest(text, value(index))) {
      texts.append(py::str(cell_has(text, '.') ? text : text + ".0"));
    } else {
      texts.append(py::str(py::object(values[py::int_(index)])));
    }
  }
  return texts;
}

// The rows that the rules accepted. `lengths` gives, by line, how many of a row's cells to keep.
class PointRows {
 public:
  PointRows(py::bytes text, char separator, LineArray lengths)
      : text_(std::move(text)),
        lengths_(std::move(lengths)),
        reader_(static_cast<std::string_view>(text_), separator) {}

  DoubleArray coordinates(const std::vector<std::size_t>& columns, const py::function& tidy) const {
    const std::int32_t* const lengths = lengths_.data();
    const py::ssize_t count = lengths_.size() - std::count(lengths, lengths + lengths_.size(), 0);
    DoubleArray points({count, static_cast<py::ssize_t>(columns.size())});
    double* next = points.mutable_data();
    std::string room, number;
    for (RowReader row = reader_; next_kept(row) != 0;) {
      for (const std::size_t column : columns) {
        number = tidied_cell(row.cell(column), tidy, room);
        if (const std::size_t comma = number.find(','); comma != std::string::npos)
          number[comma] = '.';
        *next++ = parse_coordinate(number);
      }
    }
    return points;
  }

  // The next row for each of `points`, which stand in its `columns`, as csv.writer would write it.
  py::list take(const DoubleArray& points, const std::vector<std::size_t>& columns,
                std::size_t width, char separator, const py::function& as_text,
                const py::function& positional) {
    const auto point = points.unchecked<2>();
    if (point.shape(1) != static_cast<py::ssize_t>(columns.size()))
      throw py::value_error("columns");
    py::list lines;
    std::string line;
    for (py::ssize_t index = 0; index < point.shape(0); ++index) {
      const std::size_t length = next_kept(reader_);
      line.clear();
      for (std::size_t column = 0; column < width; ++column) {
        if (column > 0) line += separator;
        const auto axis = std::find(columns.begin(), columns.end(), column);
        if (axis != columns.end()) {
          const double value = point(index, axis - columns.begin());
          if (!append_shortest(line, value)) line += positional(value).cast<std::string>();
        } else if (column < length) {
          const std::string& cell = reader_.cell(column);
          append_cell(line, is_harmless(cell) ? cell : as_text(cell).cast<std::string>(),
                      separator);
        }
      }
      lines.append(py::str(line));
    }
    return lines;
  }

 private:
  // Its length, or 0 at the end.
  std::size_t next_kept(RowReader& row) const {
    while (row.next()) {
      if (const std::int32_t length = lengths_.at(row.line())) return length;
    }
    return 0;
  }

  // Whether it is certainly no formula, and has no control character.
  static bool is_harmless(const std::string& cell) {
    unsigned char before = 0;
    for (const char each : cell) {
      const auto byte = static_cast<unsigned char>(each);
      if (byte < ' ' || byte == 0x7f || (before == 0xc2 && byte < 0xa0)) return false;
      before = byte;
    }
    return Py_ISALNUM(cell[0]) != 0 || kind_of_cell(cell).is_number ||
           cell.find_first_of("=+-@") == std::string::npos;
  }

  static void append_cell(std::string& line, const std::string& cell, char separator) {
    const bool is_quoted = cell_has(cell, separator) || cell_has(cell, '"') || cell_has(cell, '\n');
    if (!is_quoted) {
      line += cell;
      return;
    }
    line += '"';
    for (const char each : cell) line.append(each == '"' ? 2 : 1, each);
    line += '"';
  }

  py::bytes text_;
  LineArray lengths_;
  RowReader reader_;
};

}  // namespace

void bind_table(py::module_& parent) {
  py::module_ module = parent.def_submodule("table");
  module.def("real_texts", real_texts<float>, "values"_a.noconvert());
  module.def("real_texts", real_texts<double>, "values"_a.noconvert());
  module.def("thin_table", thin_table, "text"_a, "separator"_a, py::kw_only(), "tidy"_a,
             "header"_a);
  py::class_<PointRows>(module, "PointRows")
      .def(py::init<py::bytes, char, LineArray>(), "text"_a, "separator"_a, "lengths"_a)
      .def("coordinates", &PointRows::coordinates, "columns"_a, py::kw_only(), "tidy"_a)
      .def("take", &PointRows::take, "points"_a, "columns"_a, py::kw_only(), "width"_a,
           "separator"_a, "as_text"_a, "positional"_a);
}

}  // namespace mrivox::bindings
