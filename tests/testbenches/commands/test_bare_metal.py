"""What a program of the user's can count on: C++'s runtime, the timer, the caches and printf."""

import random
import struct

import pytest
from guest import EXIT, assemble, compile_program
from program import needs_aarch64, run
from pytest import approx

pytestmark = needs_aarch64


def console(source, **options):
    compile_program(source, **options)
    return run("firmware p.elf")["results"]["console"]


@pytest.mark.parametrize("alignment", [4, 256])
def test_thread_local_data_is_initialised_aligned_and_apart(alignment):
    compile_program(f"""
        struct Made {{ int value; Made() : value(9) {{}} ~Made() {{ value = 0; }} }};
        thread_local volatile int given = 42;
        alignas({alignment}) thread_local volatile char zeroed[300];
        thread_local Made made;
        volatile char plain[300];
        volatile int data = 5;
        int main() {{
          volatile auto address = reinterpret_cast<unsigned long>(zeroed);
          if (given != 42 || made.value != 9 || address % {alignment} != 0) return 1;
          for (auto& byte : zeroed) if (byte != 0) return 2; else byte = 1;
          for (auto& byte : plain) if (byte != 0) return 3;
          return given == 42 && data == 5 && made.value == 9 ? 0 : 4;
        }}""")
    run("firmware p.elf")


@pytest.mark.parametrize("count", ["cntpct_el0", "cntvct_el0"])
@pytest.mark.parametrize("rate", ["37M", "3G"])
def test_a_sleep_by_the_generic_timer_takes_its_time(count, rate):
    assemble(f"""mrs x2, cntfrq_el0\n mov x3, 1000\n udiv x2, x2, x3\n mrs x4, {count}
        1: mrs x5, {count}\n sub x5, x5, x4\n cmp x5, x2\n b.lo 1b\n mov w0, 0\n{EXIT}""")
    assert run("firmware p.elf", {"cpu.rate": rate})["counters"]["time_s"] == approx(1e-3, rel=1e-3)


def test_the_generic_timer_is_the_systems_and_runs_while_the_cpu_sleeps():
    assemble(f"""ldr x1, =0x10010000\n mov w2, 700\n str w2, [x1, 8]
        ldr w3, [x1]\n mrs x4, cntpct_el0\n mrs xzr, cntpct_el0\n mrs x5, cntvct_el0
        sub x4, x4, x3\n sub x5, x5, x3\n mov x6, 10\n madd x0, x4, x6, x5\n{EXIT}""")
    # TIME_NS is read as its instruction starts, and a count as its instruction ends.
    assert run("firmware p.elf", status=1)["results"]["exit_status"] == 24


def test_rewritten_code_runs_once_the_cache_is_cleared():
    compile_program("""#include <initializer_list>
        alignas(64) unsigned code[40];
        int main() {
          int sum = 0;
          for (unsigned value : {1, 20, 300}) {
            code[31] = 0xD503201F;               // nop, at the end of a cache line
            code[32] = 0x52800000 | value << 5;  // mov w0, value
            code[33] = 0xD65F03C0;               // ret
            __builtin___clear_cache(code + 31, code + 34);
            sum += reinterpret_cast<int (*)()>(code + 31)();
          }
          return sum - 321;
        }""")
    run("firmware p.elf")


def test_the_read_only_thread_register_is_not_the_writable_one():
    assemble(f"mov x0, 7\n msr tpidr_el0, x0\n mrs x0, tpidrro_el0\n{EXIT}")
    run("firmware p.elf")


def test_the_simulation_does_not_set_the_programs_floating_point_flags():
    assemble(f"ldr x1, =0x10010000\n mov w2, 3\n str w2, [x1, 8]\n mrs x0, fpsr\n{EXIT}")
    run("firmware p.elf --log-registers r.log", {"cpu.rate": "3G"})


def test_printf_agrees_with_pythons_formatting():
    chance = random.Random(1)
    reals = [0.0, -0.0, 0.5, 1.5, 2.5, 0.125, 9.9999995, 999999.5, 1e-5, 1e-4, 5e-324, 1.797e308]
    reals += [struct.unpack("<d", chance.randbytes(8))[0] for _ in range(60)]
    reals += [chance.uniform(-1, 1) * 10.0 ** chance.randint(-7, 8) for _ in range(200)]
    reals = [value for value in reals if value == value]
    whole = [0, 1, -1, 2**63 - 1, -(2**63), *(chance.randint(-9999, 9999) for _ in range(20))]
    real_format = "%f|%.0f|%#.0f|%+012.3f|%-9.1f|%e|%.0e|% .17E|%g|%.1g|%#g|%14.10G|%.30f\n"
    whole_format = "%ld|%+8ld|%-8ld|%08ld|% ld|%.5ld\n"

    def loop(kind, values, text):
        arguments = ", value" * text.count("%")
        return f'for ({kind} value : {{{", ".join(values)}}}) printf("{text[:-1]}\\n"{arguments});'

    printed = console(f"""#include <cstdio>
        #include <initializer_list>
        int main() {{
          {loop("double", [value.hex() for value in reals], real_format)}
          {loop("long", [f"long({value % 2**64}UL)" for value in whole], whole_format)}
        }}""")
    expected = [real_format % ((value,) * real_format.count("%")) for value in reals]
    expected += [whole_format % ((value,) * whole_format.count("%")) for value in whole]
    assert printed.splitlines(keepends=True) == expected


def test_the_rest_of_the_printf_family():
    source = r"""#include <cstdio>
        int main() {
          printf("%s|%5s|%-5s|%.2s|%c|%%|%*d|%*d|", "a", "b", "c", "def", 'g', 3, 1, -3, 2);
          printf("%u|%#x|%#o|%X|%hhd|%hu|%zu|%.0d|", -1, 255, 8, 171, 200, -1, sizeof(long), 0);
          printf("%p|%f|%5F\n", (void*)0x40, -__builtin_inf(), __builtin_nan(""));
          char text[32];
          volatile unsigned size = 4;
          const int length = snprintf(text, size, "%d", 123456);
          printf("%s %d\n", text, length);
          sprintf(text + 4, "%s", "x");
          printf("plain\n");
          putchar('>');
          fprintf(stderr, "to the console too ");
          fputs(text + 4, stdout);
          return fflush(stdout);
        }"""
    assert console(source, level="-O3") == (
        "a|    b|c    |de|g|%|  1|2  |4294967295|0xff|010|AB|-56|65535|8||0x40|-inf|  NAN\n"
        "123 6\nplain\n>to the console too x"
    )


def test_a_program_may_have_its_own_putchar():
    source = """extern "C" int printf(const char*, ...);
        extern "C" int putchar(int) { return 7; }
        int main() { int (*volatile own)(int) = putchar; printf("%d", own('a')); }"""
    assert console(source) == "7"
