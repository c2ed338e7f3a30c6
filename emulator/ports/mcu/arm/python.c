/* Calls into Python, which are most of a busy bus's cost. They use the interpreter's stable ABI: a
 * callback of ctypes or cffi is slower, and swallows a Ctrl-C that comes as it is entered. ctypes raises
 * a handler's exception when `core_run` ends. Many users lack Python.h, so a test holds these to it. */
#include "core.h"

PyObject *PyLong_FromUnsignedLongLong(unsigned long long), *PyUnicode_InternFromString(const char *);
PyObject *PyObject_GetAttr(PyObject *, PyObject *), *PyObject_GetItem(PyObject *, PyObject *), *PyErr_Occurred(void);
PyObject *PyObject_CallFunctionObjArgs(PyObject *, ...);
long long PyLong_AsLongLong(PyObject *);
int PyObject_SetAttr(PyObject *, PyObject *, PyObject *);
void Py_DecRef(PyObject *);

static PyObject *NOW, *DUE;

static uint64_t clock_says(core_t *m, PyObject *name) {
    PyObject *found = PyObject_GetAttr(m->clock, name);
    uint64_t ns = found ? PyLong_AsLongLong(found) : NEVER;
    Py_DecRef(found);
    return ns;
}

/* Python's part is to keep both alive. */
void core_connect(core_t *m, PyObject *clock, PyObject *handlers) {
    m->clock = clock, m->handlers = handlers;
    if (NOW) return;
    NOW = PyUnicode_InternFromString("now"), DUE = PyUnicode_InternFromString("due");
}

static int handle(core_t *m, uint32_t what, uint64_t value) {
    PyObject *key = PyLong_FromUnsignedLongLong(what), *argument = PyLong_FromUnsignedLongLong(value);
    PyObject *handler = key && argument ? PyObject_GetItem(m->handlers, key) : NULL;
    PyObject *result = handler ? PyObject_CallFunctionObjArgs(handler, argument, NULL) : NULL;
    Py_DecRef(result), Py_DecRef(handler), Py_DecRef(argument), Py_DecRef(key);
    return result != NULL;
}

/* Between runs the clock may have got ahead of the CPU. It is asked only until the CPU has passed it. */
static int move_clock(core_t *m, uint64_t ns) {
    if (m->due_ns <= ns) return handle(m, CALL_TIMERS, ns);
    if (!m->leads_clock && clock_says(m, NOW) >= ns) return 1;
    m->leads_clock = 1;
    PyObject *time = PyLong_FromUnsignedLongLong(ns);
    int moved = time && !PyObject_SetAttr(m->clock, NOW, time);
    Py_DecRef(time);
    return moved;
}

/* Brings the bus's clock up to the CPU's time, and calls the handler. Returns 0 after an exception. */
int call_python(core_t *m, uint32_t what, uint32_t value) {
    if (PyErr_Occurred() || !move_clock(m, time_at(m, m->s.cycles))) return 0;
    if (what != CALL_TIMERS && !handle(m, what, value)) return 0;
    m->due_ns = clock_says(m, DUE);
    return 1;
}
