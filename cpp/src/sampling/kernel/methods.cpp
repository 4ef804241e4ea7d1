#include "sampling/kernel/methods.hpp"

#include <stdexcept>
#include <string>
#include <vector>

#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

const MethodRow& row_of(Method method) {
  for (const MethodRow& row : method_table) {
    if (row.method == method) return row;
  }
  throw std::invalid_argument(concat("there is no method number ", static_cast<int>(method)));
}

}  // namespace

Kernel::Kernel(const AxisMethods& methods) {
  const auto* leader = std::find_if(methods.data(), &methods.back(),
                                    [](Method method) { return method != Method::nearest; });
  const MethodRow& lead = row_of(*leader);
  action = lead.action;
  tie = lead.tie;
  results_per_thread = lead.results_per_thread;
  const bool mixes = action == Action::blend || action == Action::rank;
  for (int axis = 0; axis < 3; ++axis) {
    const MethodRow& row = row_of(methods[axis]);
    axes[axis] = row.axis;
    if (mixes && row.method == Method::nearest) {
      axes[axis] = {Basis::tent, 2, 0, true};
    } else if (mixes ? row.action != action : row.method != lead.method) {
      throw std::invalid_argument(
          concat("the methods ", lead.name, " and ", row.name,
                 " cannot be mixed; each axis takes a method that blends, or nearest"));
    }
  }
}

Support Kernel::support() const {
  Support widest = Support::voxel;
  for (const AxisKernel& axis : axes) {
    switch (axis.basis) {
      case Basis::box:
        break;
      case Basis::tent:
        widest = Support::cell;
        break;
      case Basis::b_spline:
      case Basis::lanczos:
        return Support::window;
    }
  }
  return widest;
}

bool Kernel::is_isotropic() const {
  return std::all_of(axes.begin(), axes.end(), [&](const AxisKernel& axis) {
    return axis.basis == axes[0].basis && axis.taps == axes[0].taps;
  });
}

bool blends(const Kernel& kernel) {
  switch (kernel.action) {
    case Action::blend:
      return true;
    case Action::pick:
    case Action::vote:
    case Action::rank:
      return false;
  }
  unsupported_kernel();
}

bool is_gradual(const Kernel& kernel, int axis) {
  return (blends(kernel) || kernel.action == Action::rank) && !kernel.axes[axis].rounds;
}

bool weighs_corners(const Kernel& kernel) { return kernel.support() == Support::cell; }

void refuse_method(bool (*suits)(const Kernel&), const char* what_needs) {
  std::vector<std::string> names;
  for (const MethodRow& row : method_table) {
    if (suits(Kernel(row.method))) names.emplace_back(row.name);
  }
  const std::string last = names.back();
  names.pop_back();
  throw std::invalid_argument(
      concat(what_needs, " the method ", join(names), names.empty() ? "" : " or ", last));
}

void unsupported_kernel() { throw std::logic_error("no loop serves this kernel"); }

}  // namespace mrivox::detail
