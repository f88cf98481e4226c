#pragma once

// What the paper reports. These are only ever shown beside simulated values, or compared with them.

namespace zen2::paper {

// S2.6
inline constexpr double kPhysicalTops = 51.2;
inline constexpr double kLoadTopsPerWatt = 47.6;
inline constexpr double kLoadPowerW = 1.074;
inline constexpr double kModulatorPowerW = 33.57e-3;
inline constexpr double kCellStepJ = 179.07e-15;
inline constexpr double kCellCycleJ = 358.14e-15;
inline constexpr double kMatrixCycleJ = 91.68e-12;

// Figs. 2 and S4
inline constexpr double kInputVPiVolts = 3.36;
inline constexpr double kWeightVPiVolts = 2.95;
inline constexpr double kPathDifferenceM = 366.945e-6;
inline constexpr double kBandwidthHz = 50e9;
inline constexpr double kStability = 0.0005;

// Fig. 3
inline constexpr double kProductEnob = 8.219;
inline constexpr double kBestSetEnob = 9.244;
inline constexpr double kChannelEnobMean = 8.291;
inline constexpr double kChannelEnobStd = 0.144;
inline constexpr double kMacEnob256 = 9.87;
inline constexpr double kCycleMacEnob = 9.84;
inline constexpr double kLastCycleMacEnob = 9.64;
inline constexpr double kCycleProductEnob = 8.58;

// Fig. 4
inline constexpr double kXorAccuracy = 0.940;
inline constexpr double kXorLoss = 0.0588;

// Fig. 5
inline constexpr double kNewsAccuracy = 0.905;
inline constexpr double kNewsReferenceAccuracy = 0.930;
inline constexpr double kNewsRecall[] = {0.96, 0.94, 0.82, 0.90};
inline constexpr double kNewsReferenceRecall[] = {0.96, 0.98, 0.86, 0.92};

}  // namespace zen2::paper
