"""The emulator of PTX, on small kernels whose results follow from NVIDIA's manual of the instruction set."""

import numpy as np
import pytest

from benchmarks.ptx.assembly import Fault
from benchmarks.ptx.emulator import run

KERNEL = """
.visible .entry kernel(.param .u64 given, .param .u64 found)
{{
    .shared .align 8 .b8 table[256];
    ld.param.u64 %rd1, [given];  ld.param.u64 %rd2, [found];  mov.u64 %rd3, table;
    mov.u32 %r1, %tid.x;  mov.u32 %r2, %ctaid.x;  mov.u32 %r3, %ntid.x;  mad.lo.s32 %r2, %r2, %r3, %r1;
    mul.wide.u32 %rd4, %r2, 4;  mul.wide.u32 %rd5, %r1, 4;
    add.s64 %rd1, %rd1, %rd4;  add.s64 %rd2, %rd2, %rd4;  add.s64 %rd6, %rd3, %rd5;
    ld.global.u32 %r3, [%rd1];  mov.b32 %r4, 0;
    {body}
    st.global.u32 [%rd2], %r4;
    ret;
}}
"""
"""%r1 is the thread, %r3 its given word and %r4 its result. %rd6 is its place in the shared table."""
SETTING_UP = 14  # its instructions, without the loads of parameters
THREADS = np.arange(64)


def launched(body, threads=32, blocks=1):
    given = 100 + np.arange(threads * blocks, dtype=np.int32)
    (found,), counts = run(KERNEL.format(body=body), [given], [given], blocks, threads)
    return found.tolist(), counts


def word(value):
    return int(np.float32(value).view(np.int32)) if isinstance(value, float) else (value + 2**31) % 2**32 - 2**31


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("add.s32 %r4, 2147483647, 1;", -(2**31)),
        ("mul.hi.s32 %r4, -2, 1073741824;", -1),
        ("mul.hi.u32 %r4, -2, 1073741824;", 2**30 - 1),
        ("mul.hi.u64 %rd9, -1, -3; cvt.u32.u64 %r4, %rd9;", -4),
        ("mul.hi.s64 %rd9, -4611686018427387904, 12; cvt.u32.u64 %r4, %rd9;", -3),
        ("mul.wide.s32 %rd9, -3, 1073741824; shr.s64 %rd9, %rd9, 30; cvt.u32.u64 %r4, %rd9;", -3),
        ("div.s32 %r4, -7, 2;", -3),
        ("rem.s32 %r4, -7, 2;", -1),
        ("div.u32 %r4, -7, 2;", 2**31 - 4),
        ("shr.s32 %r4, -8, 40;", -1),
        ("shr.u32 %r4, -8, 28;", 15),
        ("shl.b32 %r4, 1, 32;", 0),
        ("min.u32 %r4, -1, 5;", 5),
        ("max.s32 %r4, -1, 5;", 5),
        ("setp.lt.u64 %p1, -1, 1; selp.b32 %r4, 1, 2, %p1;", 2),
        ("bfe.u32 %r4, 0xF0F0, 4, 8;", 0x0F),
        ("bfe.s32 %r4, 0xF0F0, 8, 8;", -16),
        ("bfi.b32 %r4, 5, 0xFFFF, 4, 4;", 0xFF5F),
        ("prmt.b32 %r4, 0x33221100, 0xF7665544, 0xF150;", 0xFF115500),
        ("shf.l.wrap.b32 %r4, 0x80000000, 1, 33;", 3),
        ("shf.r.wrap.b32 %r4, 2, 1, 1;", 0x80000001),
        ("popc.b32 %r4, -2;", 31),
        ("clz.b32 %r4, 0x100;", 23),
        ("brev.b32 %r4, 6;", 0x60000000),
        ("mov.b64 %rd9, {1, -2}; shr.u64 %rd9, %rd9, 1; mov.b64 {%r4, %r5}, %rd9; add.s32 %r4, %r4, %r5;", 2**31 - 1),
        ("cvt.s32.s8 %r4, 0x180;", -128),
        ("cvt.rzi.s32.f32 %r4, 0fC0200000;", -2),
        ("cvt.rzi.s32.f32 %r4, 0f7F000000;", 2**31 - 1),
        ("cvt.rzi.u32.f32 %r4, 0fC0200000;", 0),
        ("cvt.rni.f32.f32 %r4, 0f40200000;", 2.0),
        ("cvt.rn.f32.s32 %r4, 16777219;", 16777220.0),
        ("div.rn.f32 %r4, 0f3F800000, 0f40400000;", 1 / 3),
        ("min.f32 %r4, 0f7FC00000, 0f40400000;", 3.0),
        ("copysign.f32 %r4, 0f80000000, 0f40400000;", -3.0),
        ("setp.ne.f32 %p1, 0f7FC00000, 0f00000000; selp.b32 %r4, 1, 2, %p1;", 2),
        ("setp.ltu.f32 %p1, 0f7FC00000, 0f00000000; selp.b32 %r4, 1, 2, %p1;", 1),
        ("st.shared.v2.u32 [%rd3+8], {-2, 7}; ld.shared.s8 %r4, [%rd3+9];", -1),
    ],
)
def test_one_thread_computes(body, expected):
    assert launched(body, threads=1)[0] == [word(expected)]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("shfl.sync.bfly.b32 %r4, %r3, 5, 31, -1;", 100 + (THREADS ^ 5)),
        ("shfl.sync.up.b32 %r4, %r3, 2, 0, -1;", 100 + THREADS - 2 * (THREADS % 32 >= 2)),
        ("shfl.sync.down.b32 %r4, %r3, 2, 0x101F, -1;", 100 + THREADS + 2 * (THREADS % 16 < 14)),
        ("shfl.sync.idx.b32 %r4, %r3, 3, 0x181F, -1;", 103 + THREADS // 8 * 8),
        ("setp.gt.u32 %p1, %r1, 28; vote.sync.ballot.b32 %r4, %p1, -1;", np.where(THREADS < 32, -(2**29), -1)),
        ("setp.gt.u32 %p1, %r1, 28; vote.sync.all.pred %p1, %p1, -1; selp.b32 %r4, 1, 0, %p1;", THREADS // 32),
        ("setp.eq.u32 %p1, %r1, 40; vote.sync.any.pred %p1, %p1, -1; selp.b32 %r4, 1, 0, %p1;", THREADS // 32),
        ("st.shared.u32 [%rd6], %r3; bar.sync 0; xor.b64 %rd6, %rd6, 252; ld.shared.u32 %r4, [%rd6];", 163 - THREADS),
        (
            "st.shared.u32 [%rd6], %r3; bar.warp.sync -1; xor.b64 %rd6, %rd6, 4; ld.shared.u32 %r4, [%rd6];",
            100 + (THREADS ^ 1),
        ),
    ],
)
def test_threads_work_together(body, expected):
    assert launched(body, threads=64)[0] == expected.tolist()


def test_threads_that_part_in_a_loop_meet_again_whatever_the_order_of_the_text():
    """Odd threads add up the odd numbers below 4, and the others the even ones. The end of the loop comes first."""
    found, counts = launched("""
        mov.b32 %r5, 0; bra.uni $head;
        $end: add.s32 %r5, %r5, 1; setp.lt.s32 %p2, %r5, 4; @%p2 bra $head; bra.uni $after;
        $head: xor.b32 %r6, %r5, %r1; and.b32 %r6, %r6, 1; setp.ne.s32 %p1, %r6, 0; @%p1 bra $end;
        add.s32 %r4, %r4, %r5; bra.uni $end;
        $after:
    """)
    assert (found, counts.instructions) == ([2, 4] * 16, SETTING_UP + 3 + 4 * 9)


def test_traffic_counts_each_sector_once_for_each_instruction():
    assert launched("", blocks=3)[1] == (3 * SETTING_UP, 32, 3 * 2 * 128)
    spread = "ld.param.u64 %rd7, [given]; mad.wide.u32 %rd7, %r1, 32, %rd7; ld.global.u32 %r4, [%rd7];"
    assert launched(spread, blocks=8)[1].traffic == 8 * (2 * 128 + 32 * 32)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("ex2.approx.f32 %r4, %r3;", "unknown instruction: ex2"),
        ("div.full.f32 %r4, %r3, %r3;", "unknown instruction: div.full"),
        ("mul.f32 %r4, %r3, %r3;", "unknown instruction: mul.f32"),
        ("mov.u32 %r4, %clock;", "unknown operand: %clock"),
        ("ld.global.u32 %r4, [%rd1+260];", "out of bounds, in thread 63 of block 0"),
        ("ld.global.u32 %r4, [%rd1+-4];", "out of bounds, in thread 0"),
        ("ld.global.u32 %r4, [%rd1+2];", "not aligned"),
        ("ld.shared.u32 %r4, [%rd1];", "another space"),
        ("st.global.u32 [%rd1], 0;", "into an input"),
        ("ld.global.u32 %r4, [%rd2];", "never written"),
        (
            "setp.lt.u32 %p1, %r2, 64; @%p1 st.shared.u32 [%rd6], 0; ld.shared.u32 %r4, [%rd6];",
            "never written.*block 1",
        ),
        ("st.shared.u32 [%rd3], %r1;", "a race, in thread 1"),
        ("st.shared.u32 [%rd6], 1; xor.b64 %rd6, %rd6, 4; ld.shared.u32 %r4, [%rd6];", "a race, in thread 0"),
        ("st.shared.u32 [%rd6], 1; bar.warp.sync -1; ld.shared.u32 %r4, [%rd3];", "a race, in thread 32"),
        (
            "st.shared.u32 [%rd6], 1; bar.sync 0; ld.shared.u32 %r4, [%rd3+252]; st.shared.u32 [%rd6], 2;",
            "race.*thread 63",
        ),
        ("ld.param.u64 %rd7, [found]; add.s64 %rd7, %rd7, %rd5; st.global.u32 [%rd7], 0; bar.sync 0;", "race.*block 1"),
        ("setp.lt.u32 %p1, %r1, 40; @%p1 bra $past; bar.sync 0; $past:", "a barrier that not all"),
        ("setp.eq.u32 %p1, %r1, 7; @%p1 bra $past; shfl.sync.bfly.b32 %r4, %r3, 1, 31, -1; $past:", "not all"),
        ("setp.gt.u32 %p1, %r1, 15; @%p1 bra $past; shfl.sync.idx.b32 %r4, %r3, 20, 31, 65535; $past:", "not among"),
    ],
)
def test_what_a_gpu_does_not_define_is_a_fault(body, message):
    with pytest.raises(Fault, match=message):
        launched(body, threads=64, blocks=2)


def test_atomic_updates_meet_each_other_but_race_with_a_plain_read():
    """Thread 0's result serves as the place that all update."""
    first = "ld.param.u64 %rd7, [found]; st.global.u32 [%rd2], 0; bar.sync 0;"
    updates = "atom.global.add.u32 %r5, [%rd7], %r1; atom.global.max.s32 %r5, [%rd7+4], %r3;"
    read = "ld.global.u32 %r4, [%rd7]; ld.global.u32 %r5, [%rd7+4]; add.s32 %r4, %r4, %r5; bar.sync 0;"
    assert launched(f"{first} {updates} bar.sync 0; {read}", 64)[0] == [sum(range(64)) + 163] * 64
    with pytest.raises(Fault, match="a race"):
        launched(f"{first} {updates} {read}", 64)
