// About the least that a CPU can spend on a candidate of 3_8_30: code for that one shape, with a candidate in each lane.
//
// It is favoured in three ways. It gives only the makespan, though it finds each order's completion. Keys that are
// within 2^-22 of each other may sort either way. And plans arrive with their lanes already side by side.
#include <cstdint>

#ifdef __AVX512F__
constexpr int LANES = 16;
#else
constexpr int LANES = 8;
#endif
constexpr int JOBS = 240, ORDERS = 8, STAGES = 5, JUMP_AFTER = 3;

// A slot is five bits: its order, above its route. The routes are line 0, line 1, and the jump from 0 to 1.
using Ints = int32_t __attribute__((vector_size(4 * LANES), aligned(4)));
using Times = int32_t[STAGES][2 * ORDERS];  // by line and then order

static inline Ints least(Ints a, Ints b) { return a < b ? a : b; }
static inline Ints most(Ints a, Ints b) { return a > b ? a : b; }

static inline Ints look_up(const int32_t* sixteen, Ints index) {
    auto registers = reinterpret_cast<const Ints*>(sixteen);
    return LANES == 16 ? __builtin_shuffle(registers[0], index) : __builtin_shuffle(registers[0], registers[1], index);
}

static inline Ints makespan(const Ints* slots, const Times times) {
    Ints sooner[STAGES][2] = {}, later[STAGES][2] = {};  // when each line's two machines are free
    Ints completions[ORDERS] = {};
    for (int slot = 0; slot < JOBS; slot++) {
        Ints route = slots[slot] & 3, order = slots[slot] >> 2 & 7, clock = {};
#pragma GCC unroll 5
        for (int stage = 0; stage < STAGES; stage++) {
            Ints second = stage < JUMP_AFTER ? route == 1 : route != 0;
            Ints *soon = sooner[stage], *late = later[stage];
            clock = most(clock, second ? soon[1] : soon[0]) + look_up(times[stage], second ? order + ORDERS : order);
            soon[0] = second ? soon[0] : least(clock, late[0]);
            late[0] = second ? late[0] : most(clock, late[0]);
            soon[1] = second ? least(clock, late[1]) : soon[1];
            late[1] = second ? most(clock, late[1]) : late[1];
        }
#pragma GCC unroll 8
        for (int each = 0; each < ORDERS; each++)
            completions[each] = order == each ? most(completions[each], clock) : completions[each];
    }
    Ints end = {};
    for (Ints completion : completions) end = most(end, completion);
    return end;
}

extern "C" int lanes() { return LANES; }

extern "C" void score_plans(int count, const Ints* slots, const Times times, Ints* makespans) {
    for (int block = 0; block < count / LANES; block++) makespans[block] = makespan(slots + block * JOBS, times);
}

// A job has `choices` routes in a row, of which the first gives the slot `base`. `network` is pairs of places.
extern "C" void score_keys(int count, const float* positions, const int32_t* base, const int32_t* choices,
                           int exchanges, const int32_t* network, const Times times, Ints* makespans) {
    alignas(64) Ints words[JOBS];
    for (int block = 0; block < count / LANES; block++) {
        for (int lane = 0; lane < LANES; lane++, positions += 2 * JOBS) {
            int32_t own[JOBS];
            for (int job = 0; job < JOBS; job++) {
                int option = (positions[JOBS + job] + 6) * (choices[job] / 12.f);
                option = option < choices[job] ? option : choices[job] - 1;
                own[job] = int32_t(positions[job] * (1 << 22)) * 32 + base[job] + option;
            }
            for (int job = 0; job < JOBS; job++) words[job][lane] = own[job];
        }
        for (const int32_t* pair = network; pair < network + 2 * exchanges; pair += 2) {
            Ints &low = words[pair[0]], &high = words[pair[1]], a = low, b = high;
            low = least(a, b), high = most(a, b);
        }
        makespans[block] = makespan(words, times);
    }
}
