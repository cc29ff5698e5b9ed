// A SoapySDR driver with no logic of its own. It hands every call to the virtual radio in
// server.py, over the Unix socket that the device argument `air` names.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <complex>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <system_error>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Text = const std::string&;
using Words = std::vector<std::string>;

constexpr size_t sample_bytes = sizeof(std::complex<float>);

/// Requests and replies are lines of words parted by tabs. Samples follow their line, raw.
class Connection {
public:
    explicit Connection(Text path) : socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        if (socket_ < 0) {
            throw std::system_error(errno, std::generic_category(), "the virtual radio's socket");
        }
        sockaddr_un address{};
        address.sun_family = AF_UNIX;
        path.copy(address.sun_path, sizeof address.sun_path - 1);
        if (connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
            close(socket_);
            throw std::runtime_error("no virtual radio listens at " + path);
        }
    }
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    ~Connection() { close(socket_); }

    template <typename... Arguments>
    void request(const Arguments&... arguments) const {
        std::ostringstream line;
        line.precision(17);
        ((line << arguments << '\t'), ...) << '\n';
        write(line.str().data(), line.str().size());
    }

    Words reply() const {
        Words words(1);
        for (char letter = 0; read(&letter, 1), letter != '\n';) {
            if (letter == '\t') {
                words.emplace_back();
            } else {
                words.back() += letter;
            }
        }
        words.pop_back();
        if (!words.empty() && words[0] == "!") {
            throw std::runtime_error(words.at(1));
        }
        return words;
    }

    void write(const void* data, size_t size) const {
        check(size == 0 || send(socket_, data, size, MSG_NOSIGNAL) == static_cast<ssize_t>(size));
    }

    void read(void* data, size_t size) const {
        for (auto* rest = static_cast<char*>(data); size > 0;) {
            // The lock on a shared connection is there to keep each reply with its request.
            // NOLINTNEXTLINE(clang-analyzer-unix.BlockInCriticalSection)
            const ssize_t count = recv(socket_, rest, size, 0);
            check(count > 0 || (count < 0 && errno == EINTR));
            rest += std::max<ssize_t>(count, 0);
            size -= std::max<ssize_t>(count, 0);
        }
    }

private:
    static void check(bool fine) {
        if (!fine) {
            throw std::runtime_error("the virtual radio has gone");
        }
    }

    int socket_;
};

/// Samples and status block in threads of their own, so each has a connection.
struct OpenStream {
    OpenStream(Text path, int way, size_t count)
        : samples(path), status(path), direction(way), channels(count) {}
    Connection samples;
    Connection status;
    int direction;
    size_t channels;
    size_t mtu = 0;
};

OpenStream& opened(Stream* stream) {
    return *reinterpret_cast<OpenStream*>(stream);
}

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs& args)
        : path_(args.at("air")), args_(SoapySDR::KwargsToString(args)), control_(path_) {
        call("open", args_);
    }

    std::string getDriverKey() const override { return "zerocross_virtual"; }
    std::string getHardwareKey() const override { return call("name").at(0); }
    size_t getNumChannels(int /*direction*/) const override { return whole("channel_count"); }

    Words listAntennas(int d, size_t /*c*/) const override { return call("options", "antenna", d); }
    void setAntenna(int d, size_t c, Text name) override { call("set", "antenna", d, c, name); }
    std::string getAntenna(int d, size_t c) const override { return word("antenna", d, c); }

    Words listGains(int /*d*/, size_t /*c*/) const override { return {"PGA"}; }
    void setGain(int d, size_t c, Text /*n*/, double dB) override { call("set", "gain", d, c, dB); }
    double getGain(int d, size_t c, Text /*n*/) const override { return number("gain", d, c); }
    Range getGainRange(int d, size_t /*c*/, Text /*n*/) const override { return range("gain", d); }

    Words listFrequencies(int /*d*/, size_t /*c*/) const override { return call("tuners"); }
    void setFrequency(int d, size_t c, double hz, const Kwargs& args) override {
        Device::setFrequency(d, c, hz, whole("takes_offset") != 0 ? args : Kwargs{});
    }
    void setFrequency(int d, size_t c, Text name, double hz, const Kwargs& /*args*/) override {
        call("set", name, d, c, hz);
    }
    double getFrequency(int d, size_t c, Text name) const override { return number(name, d, c); }
    RangeList getFrequencyRange(int d, size_t /*c*/, Text name) const override {
        return {range(name, d)};
    }

    void setSampleRate(int d, size_t /*c*/, double hz) override { call("set", "rate", d, 0, hz); }
    double getSampleRate(int d, size_t /*c*/) const override { return number("rate", d, 0); }
    RangeList getSampleRateRange(int d, size_t /*c*/) const override { return {range("rate", d)}; }

    void setBandwidth(int d, size_t c, double hz) override { call("set", "bandwidth", d, c, hz); }
    double getBandwidth(int d, size_t c) const override { return number("bandwidth", d, c); }
    RangeList getBandwidthRange(int d, size_t /*c*/) const override {
        return {range("bandwidth", d)};
    }

    Words listClockSources() const override { return call("options", "clock_source", 0); }
    void setClockSource(Text name) override { call("set", "clock_source", 0, 0, name); }
    std::string getClockSource() const override { return word("clock_source", 0, 0); }
    Words listTimeSources() const override { return call("options", "time_source", 0); }
    void setTimeSource(Text name) override { call("set", "time_source", 0, 0, name); }
    std::string getTimeSource() const override { return word("time_source", 0, 0); }

    Words listSensors() const override { return call("sensors"); }
    std::string readSensor(Text name) const override { return call("sensor", name).at(0); }
    SoapySDR::ArgInfo getSensorInfo(Text name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        info.value = call("sensor_info", name).at(0);
        return info;
    }

    double getMasterClockRate() const override { return std::stod(call("tick_rate").at(0)); }
    void setMasterClockRate(double hz) override { call("fix_tick_rate", hz); }
    bool hasHardwareTime(Text /*what*/) const override { return whole("has_clock") != 0; }
    long long getHardwareTime(Text what) const override { return whole("time_ns", what); }
    void setHardwareTime(long long ns, Text what) override { call("set_time", ns, what); }

    Stream* setupStream(int direction, Text format, const std::vector<size_t>& channels,
                        const Kwargs& /*args*/) override {
        if (format != SOAPY_SDR_CF32) {
            throw std::runtime_error("the virtual radio streams CF32 only");
        }
        auto stream = std::make_unique<OpenStream>(path_, direction, channels.size());
        for (const Connection* connection : {&stream->samples, &stream->status}) {
            connection->request("open", args_);
            connection->reply();
        }
        stream->samples.request("setup", direction, channels.at(0), channels.size());
        stream->mtu = std::stoul(stream->samples.reply().at(0));
        return reinterpret_cast<Stream*>(stream.release());
    }

    void closeStream(Stream* stream) override {
        const std::unique_ptr<OpenStream> owned(&opened(stream));
        call("close", owned->direction);
    }

    size_t getStreamMTU(Stream* stream) const override { return opened(stream).mtu; }

    int activateStream(Stream* stream, int flags, long long ns, size_t /*count*/) override {
        return static_cast<int>(whole("activate", opened(stream).direction, flags, ns));
    }

    int deactivateStream(Stream* stream, int /*flags*/, long long /*ns*/) override {
        call("deactivate", opened(stream).direction);
        return 0;
    }

    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags, long long& ns,
                   long timeout_us) override {
        const OpenStream& s = opened(stream);
        s.samples.request("read", count, timeout_us);
        const int result = outcome(s.samples, flags, ns);
        for (size_t c = 0; c < s.channels && result > 0; ++c) {
            s.samples.read(buffers[c], result * sample_bytes);
        }
        return result;
    }

    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long ns, long /*timeout_us*/) override {
        const OpenStream& s = opened(stream);
        const size_t taken = std::min(count, s.mtu);
        s.samples.request("write", taken, taken < count ? flags & ~SOAPY_SDR_END_BURST : flags, ns);
        for (size_t c = 0; c < s.channels; ++c) {
            s.samples.write(buffers[c], taken * sample_bytes);
        }
        return std::stoi(s.samples.reply().at(0));
    }

    int readStreamStatus(Stream* stream, size_t& channels, int& flags, long long& ns,
                         long timeout_us) override {
        channels = 1;
        opened(stream).status.request("status", timeout_us);
        return outcome(opened(stream).status, flags, ns);
    }

private:
    template <typename... Arguments>
    Words call(const Arguments&... arguments) const {
        const std::lock_guard<std::mutex> lock(mutex_);
        control_.request(arguments...);
        return control_.reply();
    }

    template <typename... Arguments>
    long long whole(const Arguments&... arguments) const {
        return std::stoll(call(arguments...).at(0));
    }

    std::string word(Text name, int d, size_t c) const { return call("get", name, d, c).at(0); }
    double number(Text name, int d, size_t c) const { return std::stod(word(name, d, c)); }

    Range range(Text name, int d) const {
        const Words words = call("options", name, d);
        return {std::stod(words.at(0)), std::stod(words.at(1)), std::stod(words.at(2))};
    }

    static int outcome(const Connection& connection, int& flags, long long& ns) {
        const Words words = connection.reply();
        flags = std::stoi(words.at(1));
        ns = std::stoll(words.at(2));
        return std::stoi(words.at(0));
    }

    std::string path_;
    std::string args_;
    Connection control_;
    mutable std::mutex mutex_;
};

/// It answers only to its own name, so no search for devices ever finds it.
SoapySDR::KwargsList find(const Kwargs& args) {
    return args.count("air") != 0 ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args) {
    return new Radio(args);
}

const SoapySDR::Registry registration("zerocross_virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
