/* Verifies an ECCSI signature and recovers a SAKKE secret with wolfSSL, which it prints in hex.
 * The arguments, all in hex: KPAK SENDER_ID SIGNED SIGNATURE Z RECIPIENT_ID RSK R H */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#define MUST(call) must(#call, call)

enum { KPAK = 1, SENDER, SIGNED, SIGNATURE, Z, RECIPIENT, RSK, R, H, END };

static byte data[END][2048];
static word32 size[END];

static void must(const char *call, int status) {
	if (status != 0) {
		fprintf(stderr, "%s: %d\n", call, status);
		exit(1);
	}
}

static void verify(void) {
	static EccsiKey key;
	ecc_point *pvt = wc_ecc_new_point();
	byte hash[WC_MAX_DIGEST_SIZE], hashSize = sizeof hash;
	int verified = 0;
	MUST(wc_InitEccsiKey(&key, NULL, INVALID_DEVID));
	MUST(wc_ImportEccsiPublicKey(&key, data[KPAK], size[KPAK], 0));
	MUST(wc_DecodeEccsiPvtFromSig(&key, data[SIGNATURE], size[SIGNATURE], pvt));
	MUST(wc_HashEccsiId(&key, WC_HASH_TYPE_SHA256, data[SENDER], size[SENDER], pvt, hash, &hashSize));
	MUST(wc_SetEccsiHash(&key, hash, hashSize));
	MUST(wc_VerifyEccsiHash(&key, WC_HASH_TYPE_SHA256, data[SIGNED], size[SIGNED], data[SIGNATURE], size[SIGNATURE], &verified));
	MUST(!verified);
}

/* The secret takes the place of H. */
static void recover(void) {
	static SakkeKey key;
	ecc_point *rsk = wc_ecc_new_point();
	MUST(wc_InitSakkeKey_ex(&key, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
	MUST(wc_ImportSakkePublicKey(&key, data[Z], size[Z], 1));
	MUST(wc_DecodeSakkeRsk(&key, data[RSK], size[RSK], rsk));
	MUST(wc_SetSakkeRsk(&key, rsk, NULL, 0));
	MUST(wc_SetSakkeIdentity(&key, data[RECIPIENT], size[RECIPIENT]));
	MUST(wc_DeriveSakkeSSV(&key, WC_HASH_TYPE_SHA256, data[H], size[H], data[R], size[R]));
}

int main(int argc, char **argv) {
	MUST(argc != END);
	for (int i = 1; i < END; i++) {
		size[i] = strlen(argv[i]) / 2;
		MUST(size[i] > sizeof data[i]);
		for (word32 j = 0; j < size[i]; j++) {
			MUST(sscanf(argv[i] + 2 * j, "%2hhx", &data[i][j]) != 1);
		}
	}
	verify();
	recover();
	for (word32 j = 0; j < size[H]; j++) {
		printf("%02x", data[H][j]);
	}
	return 0;
}
