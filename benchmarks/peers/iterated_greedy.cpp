// Iterated greedy for the makespan of a permutation flow shop: Ruiz and Stuetzle 2007, with the local search of the
// partial sequence and the settings of Dubois-Lacoste, Pagnozzi and Stuetzle 2017.
//
// It prices all places at once (Taillard 1990), keeps the heads and tails that a change leaves alone, and is laid out
// so that the compiler takes the places in vectors.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

namespace {

constexpr int REMOVED = 2;
constexpr double TEMPERATURE = 0.07;  // of a mean operation's time

struct Sequence {
  int stages, width;
  const int *times;  // (jobs, stages)
  bool random_ties = false;  // or else ties go to the place where the job keeps the machines waiting least
  std::vector<int> jobs, heads, tails, ends, longest, delays;
  int good_heads = 0, good_tails = 0;  // of how many jobs from the front, and from the back, they are up to date

  Sequence(int count, int stages, const int *times)
      : stages(stages), width(count + 1), times(times), heads(stages * width), tails(stages * width), ends(width),
        longest(width), delays(width) {}

  int size() const { return jobs.size(); }

  // Column k of the heads is after the first k jobs. Tails are aligned to the right, so that they stay where they are.
  void update() {
    for (int k = good_heads; k < size(); k++)
      for (int s = 0, clock = 0, *at = &heads[k]; s < stages; s++, at += width)
        at[1] = clock = std::max(clock, at[0]) + times[jobs[k] * stages + s];
    for (int k = good_tails; k < size(); k++)
      for (int s = stages - 1, clock = 0, *at = &tails[stages * width - 1 - k]; s >= 0; s--, at -= width)
        at[-1] = clock = std::max(clock, at[0]) + times[jobs[size() - 1 - k] * stages + s];
    good_heads = good_tails = size();
  }

  void remove(int job) {
    int place = std::find(jobs.begin(), jobs.end(), job) - jobs.begin();
    jobs.erase(jobs.begin() + place);
    changed(place, size() - place);
  }

  void changed(int before, int after) {
    good_heads = std::min(good_heads, before), good_tails = std::min(good_tails, after);
  }

  // At the place with the least makespan, which it returns.
  int insert(int job, std::mt19937 &random) {
    update();
    const int places = size() + 1;
    int *__restrict end = ends.data(), *__restrict most = longest.data(), *__restrict delay = delays.data();
    std::fill_n(end, places, 0), std::fill_n(most, places, 0), std::fill_n(delay, places, 0);
    for (int s = 0; s < stages; s++) {
      const int time = times[job * stages + s], *head = &heads[s * width], *tail = &tails[(s + 1) * width - places];
      for (int k = 0; k < places; k++) {
        const int start = std::max(end[k], head[k]);
        delay[k] += start - head[k], end[k] = start + time, most[k] = std::max(most[k], end[k] + tail[k]);
      }
    }
    const int makespan = *std::min_element(most, most + places);
    int best = -1;
    for (int k = 0, ties = 0; k < places; k++)
      if (most[k] == makespan && (best < 0 || (random_ties ? random() % (++ties + 1) == 0 : delay[k] < delay[best])))
        best = k;
    changed(best, size() - best);
    jobs.insert(jobs.begin() + best, job);
    return makespan;
  }

  int descend(int makespan, std::mt19937 &random) {
    for (int before = makespan + 1; makespan < before;) {
      before = makespan;
      std::vector<int> turns = jobs;
      std::shuffle(turns.begin(), turns.end(), random);
      for (int job : turns) remove(job), makespan = insert(job, random);
    }
    return makespan;
  }
};

}  // namespace

extern "C" int search(int count, int stages, const int *times, int milliseconds, int seed, int *best_jobs) {
  using Clock = std::chrono::steady_clock;
  const auto deadline = Clock::now() + std::chrono::milliseconds(milliseconds);
  std::mt19937 random(seed);
  const auto work = [&](int job) { return std::accumulate(times + job * stages, times + (job + 1) * stages, 0.0); };
  const double temperature = TEMPERATURE * std::accumulate(times, times + count * stages, 0.0) / count / stages;

  std::vector<int> by_work(count);
  std::iota(by_work.begin(), by_work.end(), 0);
  std::stable_sort(by_work.begin(), by_work.end(), [&](int a, int b) { return work(a) > work(b); });
  Sequence tried(count, stages, times);
  tried.random_ties = seed % 2;  // each rule wins on some sizes, so two cores take one each
  int makespan = 0;
  for (int job : by_work) makespan = tried.insert(job, random);  // Nawaz, Enscore and Ham 1983
  int best = makespan = tried.descend(makespan, random);
  std::vector<int> current = tried.jobs;
  std::copy(current.begin(), current.end(), best_jobs);

  while (count > REMOVED && Clock::now() < deadline) {
    int out[REMOVED], found = 0;
    for (int &job : out) tried.remove(job = tried.jobs[random() % tried.size()]);
    tried.descend(1 << 30, random);
    for (int job : out) found = tried.insert(job, random);
    found = tried.descend(found, random);
    if (found < best) best = found, std::copy(tried.jobs.begin(), tried.jobs.end(), best_jobs);
    if (found - makespan <= temperature * std::exponential_distribution<>()(random))
      makespan = found, current = tried.jobs;
    else
      tried.jobs = current, tried.changed(0, 0);
  }
  return best;
}
