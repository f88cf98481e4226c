"""--gdb, with a real GDB and with raw packets. Each test connects only to a zen2sim of its own."""

import json
import random
import re
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
from guest import EXIT, assemble, compile_program
from program import BUILD, needs_aarch64, refusal, run, words

pytestmark = needs_aarch64
needs_gdb = pytest.mark.skipif(not shutil.which("gdb-multiarch"), reason="no gdb-multiarch")

FIRMWARE = BUILD / "share/zen2sim/zen2.elf"
COUNT_DOWN = f"mov x2, 1000\n1: subs x2, x2, 1\n b.ne 1b\n mov w0, 0\n{EXIT}"
SQUARES = """#include <cstdio>
int total;
int square(int n) {
  return n * n;
}
int main() {
  for (int i = 1; i <= 3; ++i) {
    total += square(i);
  }
  printf("%d\\n", total);
  return total == 14 ? 0 : 9;
}
"""


class Target:
    """A zen2sim that waits for its debugger."""

    def __init__(self, command):
        self.process = subprocess.Popen(
            [*words(command), "--json", "--gdb", "0"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        greeting = self.process.stderr.readline()
        self.port, self.elf = re.search(r"127\.0\.0\.1:(\d+), .* of (.*)", greeting).groups()

    def gdb_words(self, script):
        lines = [f"target remote 127.0.0.1:{self.port}", *script.split(";")]
        return ["gdb-multiarch", "-nx", "-batch", self.elf, *(f"-ex={line}" for line in lines)]

    def gdb(self, script):
        """What GDB prints for commands between semicolons."""
        both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run(self.gdb_words(script), text=True, timeout=300, **both).stdout

    def connect(self):
        return Client(socket.create_connection(("127.0.0.1", int(self.port)), timeout=60))

    def end(self, status=0):
        """Its results, or else its message."""
        printed, message = self.process.communicate(timeout=300)
        assert self.process.returncode == status, message
        return json.loads(printed) if printed else message


class Client:
    def __init__(self, link):
        self.link = link
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def tell(self, packet):
        self.link.sendall(b"$%s#%02x" % (packet.encode(), sum(packet.encode()) % 256))

    def reply(self):
        text = b""
        while not re.search(rb"#..$", text):
            byte = self.link.recv(1)
            assert byte, "the connection is closed"
            text += byte
        self.link.sendall(b"+")
        return text[text.index(b"$") + 1 : -3].decode()

    def ask(self, packet):
        self.tell(packet)
        return self.reply()


@pytest.fixture
def start():
    targets = []
    yield lambda command: targets.append(Target(command)) or targets[-1]
    for target in targets:
        target.process.kill()
        target.process.communicate()


def in_order(text, *patterns):
    assert re.search(".*".join(patterns), text, re.S), text


@needs_gdb
def test_breakpoints_steps_variables_and_backtraces(start):
    compile_program(SQUARES, level="-O0")
    target = start("firmware p.elf")
    printed = target.gdb(
        "break square if n == 2;continue;backtrace;finish;next;print total;delete;"
        "set $before = $pc;stepi;print $pc - $before;set can-use-hw-watchpoints 0;watch total;"
        "continue;delete;continue"
    )
    in_order(
        printed,
        r"in _start",
        r"#0  square \(n=2\) at p.cpp:4\n#1 .* in main \(\) at p.cpp:8",
        r"Value returned is \$1 = 4",
        r"\$2 = 5\n.*\$3 = 4\n",
        r"Old value = 5\nNew value = 14",
        r"exited normally",
    )
    assert target.end() == run("firmware p.elf")


@needs_gdb
def test_registers_memory_and_code_can_be_changed(start):
    compile_program(SQUARES, level="-O0")
    target = start("firmware p.elf")
    printed = target.gdb(
        "break square;continue;continue;set $d3 = 2.5;set $x9 = -2;stepi;print $v3.d.f[0];"
        "print $x9;delete;print square(12);set var total = 100;finish;"
        # The third call finds `mov w0, 50` and `ret`.
        "set {unsigned[2]}square = {0x52800640, 0xd65f03c0};continue"
    )
    in_order(printed, r"= 2.5\n", r"= -2\n", r"= 144\n", "exited with code 011")
    assert target.end(status=1)["results"]["console"] == "154\n"


@needs_gdb
def test_looking_at_devices_changes_nothing_and_time_stands_still(start):
    assemble(COUNT_DOWN)
    target = start("firmware p.elf")
    time_ns = "print *(long*)0x10010000"
    printed = target.gdb(
        f"x/wx 0x10000000;x/bx 0x10000001;x/gx 0x10010020;{time_ns};shell sleep 0.2;{time_ns};"
        "x/wx 0;set *(int*)0x10000000 = 1;continue"
    )
    in_order(printed, "0x5a454e32", "0x4e", "0x0{16}", "Cannot access", "Cannot access", "normally")
    first, second = re.findall(r"\$\d = (\d+)", printed)
    assert first == second
    assert target.end() == run("firmware p.elf")


@needs_gdb
@pytest.mark.parametrize(
    ("code", "options", "name", "cause"),
    [
        ("ldr w0, [x5]", "", "SIGSEGV", "read of 0x0"),
        ("udf 0", "", "SIGILL", "`udf #0`"),
        ("brk 1", "", "SIGABRT", "breakpoint or abort"),
        ("wfi", "", "SIGABRT", "nothing can raise"),
        ("b culprit", "--instruction-limit 1e4", "SIGXCPU", "is exceeded"),
    ],
)
def test_a_fault_stops_in_the_debugger(start, code, options, name, cause):
    assemble(code)
    target = start(f"firmware p.elf {options}")
    printed = target.gdb("continue;print $pc;continue")
    in_order(printed, cause, f"received signal {name}", "0x40000004 <culprit>", "terminated")
    assert cause in target.end(status=1)


@needs_gdb
def test_ctrl_c_in_gdb_stops_an_endless_loop(start):
    compile_program("""#include <cstdio>
        volatile bool go_on = true;
        int main() { while (go_on) {} }""")
    target = start("firmware p.elf --instruction-limit inf")
    script = "tbreak main;continue;shell touch running;continue;set var go_on = 0;continue"
    with subprocess.Popen(target.gdb_words(script), stdout=subprocess.PIPE, text=True) as gdb:
        while not Path("running").exists() and gdb.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        gdb.send_signal(signal.SIGINT)
        in_order(gdb.communicate(timeout=60)[0], "signal SIGINT", "p.cpp:3", "exited normally")
    target.end()


@needs_gdb
@pytest.mark.parametrize(
    ("command", "samples"),
    [
        ("gemm --platform paper --set cpu.rate=3G --shape 20,40,9", 1),
        # Two workers, of ten samples and of one.
        ("bert --platform paper --set cpu.rate=1G --max-tokens 3 --limit 11 --jobs 2", 11),
    ],
)
def test_a_testbench_gives_the_same_under_the_debugger(start, command, samples):
    command += " --cpu aarch64"
    target = start(command)
    assert Path(target.elf).samefile(FIRMWARE)
    printed = target.gdb(
        "break zen2::firmware::BareMetalHal::wait_for_interrupt;continue;backtrace;"
        "ignore 1 1000000;stepi 300;next;continue;info breakpoints"
    )
    in_order(printed, r"#0 .* at \S+bare_metal_hal.h:\d+", r"main.cpp:\d+", "exited normally")
    assert int(re.search(r"already hit (\d+) time", printed)[1]) % samples == 0
    assert target.end() == run(command)


@needs_gdb
def test_a_program_that_races_the_accelerator_sees_the_same(start):
    compile_program("""#include <cstdio>
        #include "zen2/firmware/regmap/registers.h"
        using namespace zen2::regs;
        Descriptor d;
        float w = 0.5, x[40000], y[40000];
        [[gnu::noipa]] bool is_done() { return *(volatile float*)&y[39999] != 0; }
        int main() {
          d.operation = Operation::kMultiply;
          d.gain = d.rows = d.inner = d.batches = d.input_vector_stride = 1;
          d.output_vector_stride = 1, d.vectors = 40000, x[39999] = 0.5;
          d.weights = (long)&w, d.inputs = (long)x, d.outputs = (long)y;
          asm volatile("" ::: "memory");
          *(volatile long*)(0x10000000 + accelerator::kDescriptor) = (long)&d;
          *(volatile int*)(0x10000000 + accelerator::kControl) = accelerator::control::kStart;
          int polls = 0;
          while (!is_done()) ++polls;
          printf("%d", polls);
        }""")
    command = "firmware p.elf --set core.symbol_rate=1G"
    target = start(command)
    target.gdb("break is_done;ignore 1 50;continue;stepi 17;delete;continue")
    results = target.end()
    assert int(results["results"]["console"]) > 1000
    assert results == run(command)


def test_stepping_all_the_way_changes_no_counter(start):
    """With every kind of instruction that ends a block, each before a register access."""
    enders = ["nop", "isb", "yield", "sev", "sevl", "wfe", "msr fpcr, xzr", "ic ivau, x1"]
    enders += ["mrs x3, cntpct_el0", "mrs x3, cntvct_el0", "b 1f", "bl 1f", "b.eq 1f"]
    enders += ["cbz x1, 1f", "tbz x1, 0, 1f", "adr x4, 1f\n br x4", "dsb sy", "dc cvau, x1"]
    enders += ["mrs x4, cntfrq_el0", "msr fpsr, xzr", "ldr x4, =5", "clrex"]
    pieces = (f"add x2, x2, 1\n {code}\n1: add x2, x2, x3\n ldr w5, [x1]\n" for code in enders)
    assemble(f"ldr x1, =0x10010000\n{''.join(pieces)} add w0, w2, w5\n{EXIT}")
    command = "firmware p.elf --set cpu.rate=37M"
    target = start(command)
    client = target.connect()
    steps = 1
    while client.ask("s") == "S05":
        steps += 1
    assert steps == 4 * len(enders) + 6
    assert target.end(status=1) == run(command, status=1)


def test_malformed_packets_do_no_harm(start):
    assemble(COUNT_DOWN)
    target = start("firmware p.elf")
    client = target.connect()
    registers = client.ask("g")
    for packet in (
        "m mzz,4 m40000000 m40000000,4,4 m-1,4 m11111111111111111,4 mffffffffffffffff,8 "
        "M40000000,4:00 M40000000,1:zz M40000000,8000000000000000: M0,1:00 G00 p44 p P20=00 P=0 "
        "Z0 Z0,zz,4 czz C s,  qXfer:features:read:target.xml:ffff,1"
    ).split():
        assert client.ask(packet) == "E01", packet
    assert client.ask("") == client.ask("vNothing") == client.ask("Z2,40000000,4") == ""
    assert len(client.ask("m40000000,ffffffffffffffff")) == 0x4000
    for damaged in (b"$c#00", b"$c#zz", b"$" + b"c" * 20000):
        client.link.sendall(damaged)
        assert client.link.recv(1) == b"-"
    client.link.sendall(random.Random(1).randbytes(20000).replace(b"$", b"") + b"$m4")
    client.link.close()
    client = target.connect()
    assert client.ask("g") == registers
    assert client.ask("c") == "W00"
    assert target.end() == run("firmware p.elf")


def test_a_client_can_drop_out_and_come_back(start):
    assemble("1: cbz x7, 1b\n" + COUNT_DOWN)
    target = start("firmware p.elf --instruction-limit inf")
    target.connect().link.close()
    silent = target.connect()
    stopped = target.connect()
    assert stopped.ask("Z0,40000008,4") == "OK"
    stopped.link.close()
    running = target.connect()
    assert running.ask("p20") == "0000004000000000"
    running.tell("c")
    running.link.sendall(b"\x03")
    assert running.reply() == "S02"
    running.tell("c")
    running.link.close()
    last = target.connect()
    assert last.ask("P7=0100000000000000") == "OK"
    assert last.ask("c") == "W00"  # the lost client's breakpoint is gone
    target.end()
    silent.link.close()


@pytest.mark.parametrize("farewell", ["D", "?"])
def test_without_its_client_the_program_runs_to_its_end(start, farewell):
    assemble(COUNT_DOWN)
    target = start("firmware p.elf")
    client = target.connect()
    client.ask("Z0,40000008,4")
    client.ask(farewell)
    client.link.close()
    assert target.end() == run("firmware p.elf")


def test_kill_and_ctrl_c_end_the_run(start):
    assemble(COUNT_DOWN)
    target = start("firmware p.elf")
    client = target.connect()
    client.tell("k")
    assert "killed the program" in target.end(status=1)
    target = start("firmware p.elf")
    target.process.send_signal(signal.SIGINT)
    assert "interrupted" in target.end(status=-signal.SIGINT)


def test_it_listens_on_loopback_alone_and_names_a_port_that_is_taken(start):
    assemble(COUNT_DOWN)
    port = int(start("firmware p.elf").port)
    assert f" 0100007F:{port:04X} 00000000:0000 0A " in Path("/proc/net/tcp").read_text()
    assert f"127.0.0.1:{port}: Address already in use" in refusal(f"firmware p.elf --gdb {port}")


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("stream --gdb 0", "needs --cpu aarch64"),
        ("stream --cpu aarch64 --gdb 65536", "from 0 to 65,535"),
        ("validate --cpu aarch64 --gdb 0", "starts many"),
        ("sweep --vary core.size=8,16 --cpu aarch64 --gdb 0", "starts many"),
        ("sweep --vary core.size=8,16 -- gemm --shape 4,4,4 --cpu aarch64 --gdb 0", "starts many"),
        ("config --cpu aarch64 --gdb 0", "runs no firmware"),
    ],
)
def test_what_cannot_be_debugged_is_refused(command, reason):
    assert reason in refusal(command, timeout=60)
