// A host that loads the library as LabVIEW does, and prints what it finds as lines of NAME: VALUE.
// usage: host LIBRARY [PROFILE OPTIONS CAPTURE]...; each capture's results go to CAPTURE.NAME.
#include <dlfcn.h>

#include <clocale>
#include <csignal>
#include <cstdio>
#include <fstream>
#include <iterator>
#include <map>
#include <string>
#include <thread>
#include <vector>

#include "dopplerkit.h"

static void *library;
#define CALL(name) reinterpret_cast<decltype(&name)>(dlsym(library, #name))

static int64_t tell(const char *name, int64_t result) {
    char error[512] = "";
    if (result < 0) CALL(dk_last_error)(error, sizeof error);
    std::printf("%s: %lld %s\n", name, static_cast<long long>(result), error);
    return result;
}

static std::string state() {
    std::string text = std::setlocale(LC_ALL, nullptr);
    for (int number = 1; number < 32; number++) {
        struct sigaction action = {};
        sigaction(number, nullptr, &action);
        text += " " + std::to_string(reinterpret_cast<size_t>(action.sa_handler));
    }
    return text;
}

static void process(const char *profile, const char *options, const std::string &path) {
    std::ifstream file(path, std::ios::binary);
    const std::string bytes(std::istreambuf_iterator<char>(file), {});
    const int32_t engine = tell("open", CALL(dk_open)(profile, options));
    std::map<std::string, std::ofstream> outputs;
    for (size_t at = 0, size = 1; engine > 0 && at < bytes.size(); at += size) {
        size = std::min((7 * size + 3) % 9001, bytes.size() - at);
        const int64_t rays = CALL(dk_push)(engine, &bytes[at], size);
        if (rays < 0) tell("push", rays);
        if (rays < 1) continue;
        for (const std::string name : {"radial_velocity", "spectral_width", "snr", "noise",
                                       "quality", "time", "range", "spectrum"}) {
            std::vector<double> values(rays * CALL(dk_values_per_ray)(engine, name.c_str()));
            auto *integers = reinterpret_cast<int64_t *>(values.data());
            const int64_t count =
                name == "time" ? CALL(dk_read_integers)(engine, "time", integers, values.size())
                               : CALL(dk_read)(engine, name.c_str(), values.data(), values.size());
            auto &output = outputs.try_emplace(name, path + "." + name).first->second;
            output.write(reinterpret_cast<char *>(values.data()), 8 * count);
        }
    }
    CALL(dk_close)(engine);
}

static void misuse() {
    double values[2] = {7, 7};
    int64_t integers[2];
    char text[512];
    tell("unknown profile", CALL(dk_open)("spinerlidar", nullptr));
    tell("no profile", CALL(dk_open)(nullptr, nullptr));
    tell("unknown option", CALL(dk_open)("spinnerlidar", "thread=1"));
    tell("bad option", CALL(dk_open)("spinnerlidar", "clean=maybe"));
    tell("bad key", CALL(dk_open)("spinnerlidar", "spectrum.averages=0"));
    const int32_t engine = CALL(dk_open)("spinnerlidar", "backend=reference\nspectrum.averages=2;");
    tell("empty push", CALL(dk_push)(engine, nullptr, 0));
    tell("null buffer", CALL(dk_push)(engine, nullptr, 8));
    tell("negative length", CALL(dk_push)(engine, values, -1));
    tell("negative gap", CALL(dk_gap)(engine, -1));
    tell("endless gap", CALL(dk_gap)(engine, INT64_MAX));
    tell("bad time", CALL(dk_reset)(engine, "noon"));
    tell("reset", CALL(dk_reset)(engine, nullptr));
    tell("gap", CALL(dk_gap)(engine, 5000));
    tell("short array", CALL(dk_read)(engine, "velocity", values, 1));
    tell("untouched", values[0]);
    tell("null array", CALL(dk_read)(engine, "velocity", nullptr, 2));
    tell("unknown name", CALL(dk_read)(engine, "velocty", values, 2));
    tell("absent name", CALL(dk_read)(engine, "spectra", values, 2));
    tell("not whole", CALL(dk_read_integers)(engine, "snr", integers, 2));
    CALL(dk_read_integers)(engine, "index", integers, 2);
    tell("last lost ray", integers[1]);
    tell("azimuths", CALL(dk_read)(engine, "azimuth", values, 2));
    tell("bins", CALL(dk_values_per_ray)(engine, "bin_velocity"));
    tell("close", CALL(dk_close)(engine));
    tell("closed", CALL(dk_push)(engine, values, 8));
    tell("cut error", CALL(dk_last_error)(text, 5));
    for (int count = 1; CALL(dk_next_warning)(text, sizeof text) > 0; count++)
        std::printf("warning %d: 0 %s\n", count, text);
}

int main(int argc, char **argv) {
    std::signal(SIGINT, SIG_DFL);
    const std::string before = state();
    library = dlopen(argv[1], RTLD_NOW | RTLD_LOCAL);
    tell("before open", CALL(dk_push)(1, argv, 1));
    std::vector<std::thread> channels;  // they race to start Python, and end before the next call
    for (int at = 2; at < argc; at += 3)
        channels.emplace_back(process, argv[at], argv[at + 1], argv[at + 2]);
    for (auto &channel : channels) channel.join();
    // The last capture goes through two more engines, one after the other.
    for (int turn = 0; turn < 2 && argc > 2; turn++)
        process(argv[argc - 3], argv[argc - 2], argv[argc - 1]);
    misuse();
    tell("same signals and locale", state() == before);
    return dlclose(library);
}
