// Generated from contracts/interfaces/IBitcoinWatchList.sol by `npm run artifacts`.

export const bitcoinWatchListAbi = [
  {"anonymous":false,"inputs":[{"indexed":true,"internalType":"uint256","name":"index","type":"uint256"},{"indexed":false,"internalType":"bytes","name":"script","type":"bytes"},{"indexed":false,"internalType":"uint256","name":"fromHeight","type":"uint256"}],"name":"WatchScript","type":"event"},
  {"inputs":[],"name":"watchCount","outputs":[{"internalType":"uint256","name":"","type":"uint256"}],"stateMutability":"view","type":"function"},
] as const;
