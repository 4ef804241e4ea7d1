// Giving up and taking the GIL. Use these, and never pybind11's guards.
//
// Before Python 3.14, a thread that asks for the GIL once the interpreter is shutting down is ended
// on the spot, by unwinding its stack. Through C++ destructors, that aborts the process. Here such
// a thread sleeps until the process ends, which is what later Pythons do themselves.
#pragma once

#include <pybind11/pybind11.h>

#include <functional>

#include "runtime/parallel.hpp"

namespace mrivox::bindings {

/// Makes calls to Python's C interface that may ask for the GIL, and sleeps if they end the thread.
/// `calls` must neither throw nor own anything that has a destructor.
void or_sleep(const std::function<void()>& calls);

/// The new reference that one such call gives. Throws the Python error if it gives none.
pybind11::object result_of(const std::function<PyObject*()>& c_call);

/// `from module import name`, which may drop the GIL.
pybind11::object imported(const char* module, const char* name);

/// For a function that may drop the GIL, as any that is written in Python may.
template <class... Arguments>
pybind11::object call(const pybind11::object& function, const Arguments&... arguments) {
  const pybind11::tuple packed = pybind11::make_tuple(arguments...);
  return result_of([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); });
}

/// Runs `work` with the GIL, from any thread. False, with nothing done, if Python is shutting down.
bool with_gil(const std::function<void()>& work);

/// Lets shutdown wait for threads that are on their way into with_gil().
void guard_shutdown();

/// Other Python threads run meanwhile, and may change or empty any Image that Python can reach. So
/// `work` must use only copies, which keep their voxels alive: see Snapshot.
template <class Work>
auto without_gil(const Work& work) {
  struct Released {
    PyThreadState* state = PyEval_SaveThread();
    ~Released() {
      or_sleep([this] { PyEval_RestoreThread(state); });
    }
  } const released;
  // Taking the GIL back from a busy thread costs 5 ms, which short work should not pay twice.
  detail::postpone_interrupt_check();
  return work();
}

}  // namespace mrivox::bindings
