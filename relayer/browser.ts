// `btc-relay/browser`: the SDK with nothing of Node's. A name that is listed here is kept.

// Actions: `action(client, parameters)`, for either kind of relay.
export { deployRelay, type DeployRelayParameters, type DeployRelayResult } from "./evm/actions/deploy-relay.ts";
export { findCommonAncestor, type FindCommonAncestorParameters } from "./evm/sync/find-common-ancestor.ts";
export { getRelayHeader, type GetRelayHeaderParameters, type RelayHeader } from "./evm/actions/get-relay-header.ts";
export {
  getRelayInfo,
  type GetRelayInfoParameters,
  type Relay,
  type RelayInfo,
  type RelayKind,
} from "./evm/relay/get-relay-info.ts";
export { getRelayStatus, type GetRelayStatusParameters, type RelayStatus } from "./evm/actions/get-relay-status.ts";
export { buildProof, type BuildProofParameters, proveTx, type ProveTxParameters } from "./evm/actions/prove-tx.ts";
export { buildWitnessProof, proveWitness } from "./evm/actions/prove-witness.ts";
export { relayTx, type RelayTxParameters, type RelayTxResult } from "./evm/actions/relay-tx.ts";
export {
  type Delivery,
  type DeliveryOutcome,
  relayTxs,
  type RelayTxsParameters,
  type RelayTxsResult,
} from "./evm/actions/relay-txs.ts";
export { type SyncProgress, syncRelay, type SyncRelayParameters, type SyncRelayResult } from "./evm/sync/sync-relay.ts";
export { verifyTx, type VerifyTxParameters, type VerifyTxResult } from "./evm/actions/verify-tx.ts";
export { verifyWitness, type VerifyWitnessParameters, type VerifyWitnessResult } from "./evm/actions/verify-witness.ts";
export type { Relation } from "./evm/sync/compare-chains.ts";
export { createSend, type CreateSendOptions } from "./evm/sender/create-send.ts";
export type { Send, SendGuard, SendRequest } from "./evm/sender/send.ts";

// Header requests.
export {
  deployRequests,
  type DeployRequestsParameters,
  type DeployRequestsResult,
} from "./evm/requests/deploy-requests.ts";
export { HEADER_FIELDS, type HeaderField } from "./evm/requests/fields.ts";
export { getAnswer, type GetAnswerParameters } from "./evm/requests/get-answer.ts";
export {
  getRequestsInfo,
  type GetRequestsInfoParameters,
  type Requests,
  type RequestsInfo,
  RequestsNotFoundError,
} from "./evm/requests/get-requests-info.ts";
export {
  listRequests,
  type ListRequestsParameters,
  type ListRequestsResult,
  type OpenRequest,
} from "./evm/requests/list-requests.ts";
export {
  refundRequest,
  type RefundRequestParameters,
  type RefundRequestResult,
} from "./evm/requests/refund-request.ts";
export {
  requestHeader,
  type RequestHeaderParameters,
  type RequestHeaderResult,
} from "./evm/requests/request-header.ts";

// Contracts.
export { bitcoinDepositsAbi } from "./evm/generated/BitcoinDeposits.ts";
export { btcRelayAbi, btcRelayBytecode } from "./evm/generated/BtcRelay.ts";
export { btcRelayLiteAbi, btcRelayLiteBytecode } from "./evm/generated/BtcRelayLite.ts";
export { headerRequestsAbi, headerRequestsBytecode } from "./evm/generated/HeaderRequests.ts";
export { bitcoinWatchListAbi } from "./evm/generated/IBitcoinWatchList.ts";
export { relayAbi } from "./evm/generated/IBtcRelay.ts";
export { btcRelayClassicAbi } from "./evm/generated/IBtcRelayClassic.ts";

// Sources.
export { readCheckpoint, type SourceCheckpoint } from "./sources/checkpoint.ts";
export { combineSources, type CombineOptions, type Disagreement } from "./sources/multi.ts";
export { openSource } from "./sources/open-http.ts";
export type { OpenSourceOptions } from "./sources/open.ts";
export type { SourceHeader } from "./sources/request-headers.ts";
export type { BitcoinSource, Candidate, HistoryQuery, Payment, ScriptHistory, SourceStatus } from "./sources/source.ts";

// Proof formats.
export type { ProofFormat } from "./bitcoin/formats/names.ts";
export { writeProof, type WriteProofOptions } from "./evm/actions/write-proof.ts";
export { readProof, type ReadProofOptions } from "./sources/resolve-proof.ts";
export { readWitnessProof } from "./sources/resolve-witness.ts";

// Checking a proof with no EVM.
export {
  checkProof,
  enoughConfirmations,
  enoughWork,
  paysAtLeast,
  type ProofCheck,
  type ProofVerdict,
  spendsOutpoint,
  validHeaderChain,
} from "./bitcoin/checks.ts";

// Bitcoin, with no I/O.
export { addressToScript, scriptToAddress } from "./bitcoin/address.ts";
export { type ChainState, extendChain, startChain } from "./bitcoin/chain.ts";
export type { Checkpoint } from "./bitcoin/checkpoint.ts";
export { type Custodian, type Deposit, deriveDeposit, type DeriveDepositParameters } from "./bitcoin/deposit.ts";
export { parseHash } from "./bitcoin/hash.ts";
export { decodeHeader, encodeHeader, type Header, headerHash } from "./bitcoin/header.ts";
export { NETWORKS } from "./bitcoin/networks.ts";
export { type ProvenTx, toProvenTx, type TxProof } from "./bitcoin/proof.ts";
export { bitsToTarget, workOfBits } from "./bitcoin/target.ts";
export { stripWitness, txidOf } from "./bitcoin/transaction.ts";
export type { BlockRef, Hash, Inclusion, Network, WireHash } from "./bitcoin/types.ts";
export type { ProvenWitness, WitnessProof } from "./bitcoin/witness.ts";

// Errors.
export { HeaderError, MalformedDataError, ProofError } from "./bitcoin/errors.ts";
export { BtcRelayError, UsageError } from "./common/errors.ts";
export {
  ContractError,
  EvmError,
  HeaderNotFoundError,
  InsufficientFundsError,
  RelayNotFoundError,
  TargetRevertedError,
  TransactionRevertedError,
  type TransactionLimit,
  TransactionTooLargeError,
  TransactionUnconfirmedError,
  UnsupportedChainError,
} from "./evm/errors.ts";
export { SourceError, type SourceErrorKind } from "./sources/errors.ts";
