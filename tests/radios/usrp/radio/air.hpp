// What the test radios of any process share: a folder, named by the device argument `air`.
//
//   sent      every packet that was transmitted: a Packet, then its samples
//   channel   h00 h01 h10 h11 (rx by tx, each as real and imaginary), noise power, delay in
//             samples, frequency offset in hertz. It holds at gains of 30 dB
//   fault     the name of a fault, which strikes once. In `fault.always` it never ends
#pragma once
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <fstream>
#include <random>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Ns = long long;

inline Ns now() { return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count(); }

struct Packet {
  Ns start;  // Of its burst, on the machine's clock.
  long long first, count, antenna;
  double rate, frequency, gain_db;
};

struct Channel {
  Sample gains[2][2] = {{1, 0}, {0, 1}};
  double noise = 1e-7, delay = 0, offset_hz = 0;
};

// What a receiver's own arguments add to the channel.
struct Reception {
  double loss_db = 0, floor = 0;
  std::vector<std::pair<double, double>> paths = {{0, 0}};  // Delay in samples, and power in dB.
};

class Air {
 public:
  Air(const std::string &folder, const Reception &reception)
      : reception_(reception), folder_(folder), file_(open((folder + "/sent").c_str(), O_RDWR | O_CREAT | O_APPEND, 0666)) {
    if (file_ < 0) throw std::runtime_error("testradio: air= must name a folder");
    read_to_ = lseek(file_, 0, SEEK_END);
  }
  ~Air() { close(file_); }

  bool strikes(const std::string &fault) const {
    return word("fault.always") == fault || (word("fault") == fault && !unlink((folder_ + "/fault").c_str()));
  }

  void send(const Packet &packet, const Sample *samples) {
    std::string record(reinterpret_cast<const char *>(&packet), sizeof packet);
    record.append(reinterpret_cast<const char *>(samples), packet.count * sizeof(Sample));
    if (write(file_, record.data(), record.size()) < 0) throw std::runtime_error("testradio: cannot send");
  }

  void read_channel() {
    std::ifstream file(folder_ + "/channel");
    float re, im;
    for (auto &row : channel_.gains)
      for (auto &gain : row)
        if (file >> re >> im) gain = {re, im};
    if (file) file >> channel_.noise >> channel_.delay >> channel_.offset_hz;
  }

  void forget_before(Ns start) {
    const auto end_of = [](const Packet &p) { return p.start + (p.first + p.count) * 1e9 / p.rate; };
    collect();
    while (!heard_.empty() && end_of(heard_.front().first) < start) heard_.pop_front();
  }

  // Fills `out` with what a receiver hears, as `at` describes it. `out` comes with the DC offset.
  void hear(const Packet &at, Sample *out, bool is_connected) {
    collect();
    const float gain = amplitude(at.gain_db);
    for (long long n = 0; n < at.count; n++) out[n] /= gain;
    for (const auto &[packet, samples] : heard_)
      for (const auto &[delay, power_db] : reception_.paths)
        if (is_connected) add_path(packet, samples, at, delay, power_db - reception_.loss_db, out);
    std::normal_distribution<float> noise(0, std::sqrt((channel_.noise + reception_.floor / (gain * gain)) / 2));
    for (long long n = 0; n < at.count; n++)
      out[n] = {converter(gain * (out[n].real() + noise(chance_))), converter(gain * (out[n].imag() + noise(chance_)))};
  }

 private:
  static constexpr int kReach = 8;  // Of the windowed sinc that delays a packet.

  static float amplitude(double gain_db) { return std::pow(10, (gain_db - 30) / 20); }
  static float converter(float x) { return std::round(std::fmax(-1.f, std::fmin(1.f, x)) * 32767) / 32767; }

  std::string word(const std::string &name) const {
    std::string text;
    std::ifstream(folder_ + "/" + name) >> text;
    return text;
  }

  void collect() {
    Packet packet;
    while (pread(file_, &packet, sizeof packet, read_to_) == sizeof packet) {
      std::vector<Sample> samples(packet.count);
      const ssize_t size = packet.count * sizeof(Sample);
      if (pread(file_, samples.data(), size, read_to_ + sizeof packet) != size) break;
      read_to_ += sizeof packet + size;
      heard_.emplace_back(packet, std::move(samples));
    }
  }

  void add_path(const Packet &packet, const std::vector<Sample> &samples, const Packet &at, double delay,
                double power_db, Sample *out) {
    const double place = (packet.start - at.start) * 1e-9 * at.rate + packet.first - at.first + channel_.delay + delay;
    const double hertz = packet.frequency - at.frequency + channel_.offset_hz;
    if (place > at.count + kReach || place + packet.count < -kReach || std::abs(hertz) > at.rate / 2) return;
    const long long whole = std::floor(place);
    std::vector<Sample> delayed(at.count);
    for (int tap = 1 - kReach; tap <= kReach; tap++) {
      const double x = M_PI * (tap - (place - whole)) + 1e-12;
      const float weight = std::sin(x) / x * std::pow(std::cos(x / (2 * kReach)), 2);
      const long long shift = whole + tap, end = std::min(at.count, shift + packet.count);
      for (long long n = std::max(0LL, shift); n < end; n++) delayed[n] += weight * samples[n - shift];
    }
    const double turns = hertz * (at.start % 1000000000000LL * 1e-9 + at.first / at.rate);
    std::complex<double> carrier = std::polar<double>(amplitude(packet.gain_db + power_db), 2 * M_PI * std::fmod(turns, 1));
    carrier *= channel_.gains[at.antenna][packet.antenna];
    const auto step = std::polar(1.0, 2 * M_PI * hertz / at.rate);
    for (long long n = 0; n < at.count; n++, carrier *= step) out[n] += delayed[n] * Sample(carrier);
  }

  const Reception reception_;
  const std::string folder_;
  const int file_;
  off_t read_to_;
  Channel channel_;
  std::deque<std::pair<Packet, std::vector<Sample>>> heard_;
  std::mt19937 chance_{1};
};
