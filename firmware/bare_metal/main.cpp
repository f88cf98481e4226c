#include "zen2/firmware/bare_metal/bare_metal_hal.h"
#include "zen2/firmware/jobs/job.h"

int main() {
  zen2::firmware::BareMetalHal hal;
  zen2::firmware::serve(hal);
}
